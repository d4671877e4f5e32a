"""The experiments by name. Each is a module whose docstring starts with its summary."""

import importlib
from types import ModuleType

from mdd_jax.errors import InputError

NAMES = (
    *("pdc_cnn3d", "multilayer_cnn", "attention_cnn", "asymmetry_cnn", "topomap_mobilenet"),
    *("region_features", "band_covariance", "audit", "compare"),
    *("plv_cnn", "coherence_cnn", "transfer_entropy_cnn", "cnn_lstm", "deprnet"),
)


def experiment(name: str) -> ModuleType:
    if name not in NAMES:
        raise InputError(f"--experiment={name} is unknown. Choose from {', '.join(NAMES)}.")
    return importlib.import_module(f".{name}", __package__)


def overview() -> str:
    lines = [f"  {name:22}{str(experiment(name).__doc__).splitlines()[0]}" for name in NAMES]
    hint = (
        "Run one with --experiment=NAME. Add --settings to see its settings, or --help for flags."
    )
    return "\n".join(["Experiments:", *lines, hint])

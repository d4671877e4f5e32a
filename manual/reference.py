"""The reference: every public name by task, the flags, and each method's settings."""

from collections.abc import Iterator
from typing import Any

import kernels
import mdd_jax
from experiments.cli import catalogue, flags
from experiments.cli.help_text import CLOSING, meaning
from mdd_jax.reports.summaries import settings_explained

PYTHON = {
    "Read recordings": "load_cohort Cohort Recording InputError",
    "Look for confounds and differences": "examine contrast extract Features",
    "Measure connectivity": "connectivity plot_connectivity",
    "Score a method": "evaluate compare folds Results load_results",
    "Train and predict": "fit Model load_model predict Predictions Prediction score",
    "Write a method": "Method NetworkMethod Task Batch Signal",
}
KERNELS = {
    "Filter and clean": "fir_filter resample_poly asr_mask analytic_signal emd",
    "Measure spectra": "welch band_power asymmetry_matrix aperiodic alpha_peak",
    "Follow frequencies over time": "morlet pseudo_wigner multivariate_wigner wigner_bands",
    "Measure complexity": "hjorth kurtosis shannon_entropy sample_entropy lempel_ziv "
    "higuchi_fd dfa",
    "Measure undirected connectivity": "coherence plv pli wpli spectral_connectivity "
    "spectral_connectivity_time envelope_correlation band_covariance logm",
    "Fit and check an MVAR model": "least_squares_mvar yule_walker select_order "
    "information_criteria is_well_conditioned whiteness_test spectral_radius is_stable "
    "simulate_mvar RankWarning",
    "Measure directed connectivity": "pdc gpdc dtf ddtf granger_causality time_reversed_granger "
    "phase_slope_index transfer_entropy",
    "Test": "permutation_test surrogate_test surrogate pdc_p_values false_discovery_rate",
}
NETWORKS = {
    "Run fast on a CPU": "for_cpu",
    "Classify connectivity": "PdcNetwork MultilayerNetwork SmallCnn DirectedCnn",
    "Classify images": "AsymmetryNetwork MobileNetV2",
    "Classify signals": "AttentionNetwork EegNet ShallowConvNet CnnLstm DeprNet",
}
# A member becomes public by standing here. Others are internal, whatever their name.
MEMBERS = {
    "Cohort": "to_pandas",
    "Recording": "from_raw from_array",
    "Features": "from_arrays to_pandas save",
    "Results": "to_pandas models",
    "Model": "save network embed export",
    "Predictions": "to_pandas",
    "Method": "features fit predict clean axes problems outputs highest_frequency",
    "NetworkMethod": "network inputs loss objective augment optimiser on_epoch",
    "Signal": "with_data",
}


def pages() -> dict[str, str]:
    """The Markdown of each, by its path."""
    bodies = {
        ("python", "Python"): _names(mdd_jax, "mdd_jax", PYTHON),
        ("kernels", "Kernels"): _names(kernels, "mdd_jax.kernels", KERNELS),
        ("networks", "Networks"): _names(mdd_jax.networks, "mdd_jax.networks", NETWORKS),
        ("flags", "Flags"): _flags(),
        ("settings", "Methods and settings"): _settings(),
    }
    return {
        f"reference/{name}.md": "\n".join([f"# {title}\n", *body])
        for (name, title), body in bodies.items()
    }


def _names(module: Any, prefix: str, groups: dict[str, str]) -> Iterator[str]:
    yield _entry(module.__name__, show_root_heading="false", show_root_toc_entry="false")
    for task, names in groups.items():
        yield f"## {task}\n"
        for name in names.split():
            thing, members = getattr(module, name), MEMBERS.get(name, "").split()
            path = f"{thing.__module__}.{thing.__qualname__}"
            options = {"heading": f"{prefix}.{name}", "toc_label": name, "members": str(members)}
            # Other classes are returned, or take their settings by name.
            yield _entry(path, merge_init_into_class=str(groups is NETWORKS), **options)


def _entry(path: str, **options: str) -> str:
    lines = [f"::: {path}", "    options:", *(f"      {n}: {v}" for n, v in options.items())]
    return "\n".join([*lines, ""])


def _flags() -> Iterator[str]:
    yield f"{CLOSING}\n"
    for task, names in flags.GROUPS.items():
        yield f"## {task}\n\n| flag | meaning |\n|---|---|"
        yield from (f"| `--{name}` | {_cell(meaning(name))} |" for name in names)
        yield ""


def _settings() -> Iterator[str]:
    yield "`mdd_jax.METHODS` maps each name to its class. These are the defaults under"
    yield "`--budget=paper`. Change one with `--set=NAME=VALUE`, or in Python by a keyword.\n"
    for name, cls in mdd_jax.METHODS.items():
        experiment = catalogue.EXPERIMENTS[name]
        yield f"## {name}\n\n{experiment.summary}\n"
        yield from (f"- `--table={key}`: {table.title}" for key, table in experiment.tables.items())
        yield "\n| setting | meaning |\n|---|---|"
        yield from (f"| `{given}` | {_cell(text)} |" for given, text in settings_explained(cls()))
        yield ""


def _cell(text: str) -> str:
    return text.replace("<", "&lt;").replace("|", "\\|")

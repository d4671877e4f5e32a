"""The experiments by name."""

from mdd_jax.errors import InputError

from .. import (
    dang_2020,
    izci_2021,
    kang_2020,
    khan_2021,
    lawhern_2018,
    ours,
    schirrmeister_2017,
    xia_2023,
)
from ..experiment import Experiment

_PAPERS = (
    *(khan_2021, dang_2020, xia_2023, kang_2020, izci_2021),
    *(ours, lawhern_2018, schirrmeister_2017),
)
EXPERIMENTS = {each.name: each for paper in _PAPERS for each in paper.EXPERIMENTS}


def experiment(name: str) -> Experiment | None:
    """None for a user's own method."""
    if name not in EXPERIMENTS and ".py" not in name:
        raise InputError(
            f"--experiment={name} is unknown. Choose from {', '.join(EXPERIMENTS)}, or give your "
            "own method as FILE.py:CLASS."
        )
    return EXPERIMENTS.get(name)


def overview() -> str:
    lines = [f"  {name:22}{experiment.summary}" for name, experiment in EXPERIMENTS.items()]
    hint = (
        "Run one with --experiment=NAME, or your own method with --experiment=FILE.py:CLASS.\n"
        "Add --settings to see its settings, or --help for flags."
    )
    return "\n".join(["Experiments:", *lines, hint])

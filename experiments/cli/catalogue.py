"""The experiments by name."""

from mdd_jax.errors import InputError

from .. import dang_2020, izci_2021, kang_2020, khan_2021, ours, xia_2023
from ..experiment import Experiment

EXPERIMENTS = {
    experiment.name: experiment
    for paper in (khan_2021, dang_2020, xia_2023, kang_2020, izci_2021, ours)
    for experiment in paper.EXPERIMENTS
}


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

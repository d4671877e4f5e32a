"""The experiments by name."""

import importlib.util
from collections.abc import Sequence

from mdd_jax.errors import InputError
from mdd_jax.papers import FOLDERS, PROBE

from ..experiment import Experiment


def _experiments(paper: str) -> Sequence[Experiment]:
    """A paper's methods can be run before it has a file of commands and tables."""
    if importlib.util.find_spec(f"...{paper}", __name__):
        return importlib.import_module(f"...{paper}", __name__).EXPERIMENTS
    names = (name for name, folder in FOLDERS.items() if folder == paper)
    return [Experiment(name, f"A method of {paper}.", "not timed.") for name in names]


EXPERIMENTS = {each.name: each for paper in FOLDERS.values() for each in _experiments(paper)}


def experiment(name: str) -> Experiment | None:
    """None for a user's own method, or the probe."""
    if name not in EXPERIMENTS | PROBE and ".py" not in name:
        raise InputError(
            f"--experiment={name} is unknown. Choose from {', '.join(EXPERIMENTS)}, or give your "
            "own method as FILE.py:CLASS."
        )
    return EXPERIMENTS.get(name)


def overview() -> str:
    lines = [f"  {name:22}{experiment.summary}" for name, experiment in EXPERIMENTS.items()]
    lines += [
        f"  {name:22}A linear model of embeddings, or of any table of features." for name in PROBE
    ]
    hint = (
        "Run one with --experiment=NAME, or your own method with --experiment=FILE.py:CLASS.\n"
        "Add --settings to see its settings, or --help for flags."
    )
    return "\n".join(["Experiments:", *lines, hint])

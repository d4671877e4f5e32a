"""Kang et al. (2020), Deep-Asymmetry.

    python run.py --experiment=asymmetry_cnn --data=husm

Each experiment below gives its run time. Its method is in mdd_jax/papers/kang_2020/.
"""

from mdd_jax.planning.published_tables import PaperTable, Row, percent

from .experiment import Experiment

_NAME = "asymmetry_cnn"
_MEASURES = ("accuracy", "sensitivity", "specificity")
_PUBLISHED = {
    ("2", "EC"): {
        "delta": (95.50, 95.11, 95.95),
        "theta": (95.90, 97.11, 94.56),
        "alpha": (98.85, 99.15, 98.51),
        "beta": (96.07, 96.13, 96.00),
    },
    ("3", "EO"): {
        "delta": (93.03, 92.83, 93.24),
        "theta": (94.66, 95.41, 93.86),
        "alpha": (97.56, 98.75, 96.31),
        "beta": (94.06, 94.75, 93.33),
    },
}


def _table(number: str, condition: str) -> PaperTable:
    rows = [
        Row(band, _NAME, percent(_MEASURES, scores), {"band": band, "condition": condition})
        for band, scores in _PUBLISHED[number, condition].items()
    ]
    return PaperTable(f"Table {number}: four bands, {condition}", rows)


EXPERIMENTS = (
    Experiment(
        _NAME,
        "Images of band-power asymmetry, and a CNN (Kang et al., 2020).",
        on_two_cores="an estimated 8 minutes on HUSM.",
        tables={number: _table(number, condition) for number, condition in _PUBLISHED},
    ),
)

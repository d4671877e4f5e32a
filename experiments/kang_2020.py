"""Kang et al. (2020), Deep-Asymmetry.

    python run.py --experiment=asymmetry_cnn --data=husm

Each experiment below gives its run time. Its figures are in mdd_jax/papers/kang_2020.py.
"""

from mdd_jax.jobs.published import PaperTable, Row, percent

from .experiment import Experiment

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

TABLES = {
    number: PaperTable(
        f"Table {number}: four bands, {condition}",
        [
            Row(
                band,
                "asymmetry_cnn",
                percent(_MEASURES, published),
                {"band": band, "condition": condition},
            )
            for band, published in bands.items()
        ],
    )
    for (number, condition), bands in _PUBLISHED.items()
}


EXPERIMENTS = (
    Experiment(
        "asymmetry_cnn",
        "Images of band-power asymmetry, and a CNN (Kang et al., 2020).",
        on_two_cores="an estimated 8 minutes on HUSM.",
        tables=TABLES,
    ),
)

"""Images of band-power asymmetry, and a CNN (Kang et al., 2020).

    python run.py --experiment=asymmetry_cnn --data=husm

On two cores: an estimated 8 minutes on HUSM.
"""

from mdd_jax.evaluation.tables import PaperTable, Row, percent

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

"""Khan et al. (2021), IEEE Access, doi:10.1109/ACCESS.2021.3049427.

    python run.py --experiment=pdc_cnn3d --data=husm

Each experiment below gives its run time. Its method is in mdd_jax/papers/khan_2021/.
"""

from mdd_jax.planning.published_tables import PaperTable, Row, percent

from .experiment import Experiment

_MEASURES = ("accuracy", "sensitivity", "specificity")

TABLES = {
    "4": PaperTable(
        "Table 4: k-fold over subjects",
        [
            Row(
                f"{folds}-fold",
                "pdc_cnn3d",
                percent(_MEASURES, published),
                protocol={"kind": "subject", "folds": folds, "repeats": 100, "reshuffle": False},
            )
            for folds, published in {10: (94.95, 94.67, 94.5), 15: (95.65, 95.68, 95.02)}.items()
        ],
    ),
    "5": PaperTable(
        "Table 5 and Figure 5: half the subjects held out, a majority vote for each",
        [Row("hold-out", "pdc_cnn3d", percent(_MEASURES, (100, 100, 100)))],
        level="subject",
    ),
}


EXPERIMENTS = (
    Experiment(
        "pdc_cnn3d",
        "Partial directed coherence and a 3D CNN (Khan et al., 2021).",
        on_two_cores="about 8 minutes on HUSM, on a 2.0 GHz Xeon.",
        tables=TABLES,
    ),
)

"""Dang et al. (2020), Nonlinear Dynamics 102, 667–677.

    python run.py --experiment=multilayer_cnn --data=husm

Each experiment below gives its run time. Its method is in mdd_jax/papers/dang_2020/.
"""

from mdd_jax.planning.published_tables import PaperTable, Row, percent

from .experiment import Experiment

_BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.5),
    "alpha": (8.5, 17.5),
    "beta": (17.5, 35.0),
    "low_gamma": (31.0, 50.0),
    "high_gamma": (51.0, 70.0),
}
_MEASURES = ("accuracy", "sensitivity", "specificity", "f1")
_ALL = Row("all bands", "multilayer_cnn", percent(_MEASURES, (97.27, 97.22, 97.35, 97)))
_DEPTHS = {
    1: (96.94, 96.02, 97.93, 97.03),
    2: (97.23, 97.47, 96.96, 97.34),
    3: (97.27, 97.22, 97.33, 97.38),
}

TABLES = {
    "2": PaperTable("Table 2: the whole method", [_ALL]),
    "3": PaperTable(
        "Table 3: convolutions in each block",
        [
            Row(f"depth {n}", "multilayer_cnn", percent(_MEASURES, scores), {"convolutions": n})
            for n, scores in _DEPTHS.items()
        ],
    ),
    "bands": PaperTable(
        "Figure 5: each band alone, and no band division",
        [
            *(Row(name, "multilayer_cnn", {}, {"bands": [band]}) for name, band in _BANDS.items()),
            Row("no division", "multilayer_cnn", {"accuracy": 0.8431}, {"bands": [(0.5, 70)]}),
            _ALL,
        ],
    ),
}


EXPERIMENTS = (
    Experiment(
        "multilayer_cnn",
        "A phase-locking network for each Wigner band, and a six-branch CNN (Dang et al., 2020).",
        on_two_cores="an estimated 10 minutes on HUSM; the paper's schedule needs an accelerator.",
        tables=TABLES,
    ),
)

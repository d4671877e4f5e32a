"""A phase-locking network for each Wigner band, and a six-branch CNN (Dang et al., 2020).

    python run.py --experiment=multilayer_cnn --data=husm

On two cores: an estimated 10 minutes on HUSM; the paper's schedule needs an accelerator.
"""

from mdd_jax.evaluation.tables import PaperTable, Row, percent
from mdd_jax.methods.multilayer_cnn import BANDS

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
            Row(
                f"depth {depth}",
                "multilayer_cnn",
                percent(_MEASURES, published),
                {"convolutions": depth},
            )
            for depth, published in _DEPTHS.items()
        ],
    ),
    "bands": PaperTable(
        "Figure 5: each band alone, and no band division",
        [
            *(Row(name, "multilayer_cnn", {}, {"bands": [band]}) for name, band in BANDS.items()),
            Row("no division", "multilayer_cnn", {"accuracy": 0.8431}, {"bands": [(0.5, 70)]}),
            _ALL,
        ],
    ),
}

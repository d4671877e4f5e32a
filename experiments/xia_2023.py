"""Xia et al. (2023), IEEE Access, doi:10.1109/ACCESS.2023.3270426, and its five baselines.

    python run.py --experiment=attention_cnn --data=husm

Each experiment below gives its run time. Its method is in mdd_jax/papers/xia_2023/.
"""

from mdd_jax.planning.published_tables import PaperTable, Row, percent

from .experiment import Experiment

# The paper's "accuracy" is the mean over subjects, and its "modified accuracy" is ours.
_MEASURES = ("accuracy_over_subjects", "sensitivity", "specificity", "accuracy")
_OURS = percent(_MEASURES, (91.06, 91.33, 89.68, 90.52))
_FULL_BAND = {"deprnet": {"accuracy_over_subjects": 0.8875}, "attention_cnn": _OURS}
_SHUFFLED = {
    "transfer_entropy_cnn": (92.60, 95.66, 89.55),
    "plv_cnn": (97.54, 98.26, 96.87),
    "coherence_cnn": (98.13, 98.45, 97.81),
    "cnn_lstm": (88.04, 99.24, 77.15),
    "deprnet": (96.26, 96.32, 96.22),
    "attention_cnn": (98.45, 98.55, 98.35),
}
_BANDS = ("delta", "theta", "alpha", "beta", "gamma")
# For each method, a line per measure and a column per band.
_BY_BAND = {
    "transfer_entropy_cnn": (
        (77.75, 65.66, 69.60, 66.74, 83.05),
        (87.40, 82.10, 75.62, 71.21, 83.92),
        (65.02, 45.06, 60.78, 59.05, 82.39),
        (76.31, 63.76, 68.27, 65.19, 83.16),
    ),
    "plv_cnn": (
        (70.30, 72.34, 74.50, 73.53, 77.91),
        (77.07, 76.69, 75.88, 72.64, 79.57),
        (59.45, 65.57, 71.21, 72.49, 73.77),
        (68.35, 71.19, 73.57, 72.56, 76.70),
    ),
    "coherence_cnn": (
        (68.95, 75.27, 78.07, 71.16, 73.25),
        (71.53, 78.45, 79.36, 70.46, 72.91),
        (63.14, 69.83, 74.92, 70.23, 70.97),
        (67.38, 74.18, 77.16, 70.34, 71.95),
    ),
    "cnn_lstm": (
        (82.42, 77.33, 80.13, 85.06, 85.83),
        (84.70, 77.28, 77.24, 83.47, 86.14),
        (78.14, 76.31, 81.74, 85.68, 85.16),
        (81.45, 76.80, 79.47, 84.57, 85.65),
    ),
    "deprnet": (
        (87.38, 71.82, 72.79, 84.83, 86.80),
        (88.08, 69.51, 69.77, 81.87, 87.78),
        (85.07, 71.35, 74.04, 86.68, 85.59),
        (86.59, 70.42, 71.88, 84.25, 86.70),
    ),
    "attention_cnn": (
        (90.61, 75.11, 78.47, 87.88, 88.28),
        (92.50, 76.93, 78.02, 85.34, 89.79),
        (87.45, 69.68, 77.19, 89.76, 86.83),
        (90.00, 73.34, 77.61, 87.52, 88.33),
    ),
}

TABLES = {
    "baselines": PaperTable(
        "Figure 5: the six methods, leaving one subject out",
        [Row(name, name, _FULL_BAND.get(name, {})) for name in _SHUFFLED],
    ),
    "2": PaperTable(
        "Table 2: the six methods, 10-fold over shuffled windows",
        [
            Row(
                name,
                name,
                percent(("accuracy", "sensitivity", "specificity"), published),
                protocol={"kind": "window", "folds": 10, "repeats": 5},
            )
            for name, published in _SHUFFLED.items()
        ],
    ),
    "3": PaperTable(
        "Table 3: the six methods in five bands",
        [
            Row(f"{name}, {band}", name, percent(_MEASURES, published), {"band": band})
            for name, lines in _BY_BAND.items()
            for band, *published in zip(_BANDS, *lines, strict=True)
        ],
    ),
    "branches": PaperTable(
        "Figure 7: each branch alone",
        [
            Row(name, "attention_cnn", _OURS if name == "both" else {}, {"branches": name})
            for name in ("rows", "columns", "both")
        ],
    ),
}


EXPERIMENTS = (
    Experiment(
        "attention_cnn",
        "Connectivity learned by self-attention from the raw signal (Xia et al., 2023).",
        on_two_cores="an estimated 6 minutes on HUSM; the paper's schedule needs an accelerator.",
        tables=TABLES,
    ),
    Experiment(
        "plv_cnn",
        "Baseline of Xia et al. (2023): a small CNN on phase locking values.",
        on_two_cores="an estimated 2 minutes on HUSM.",
    ),
    Experiment(
        "coherence_cnn",
        "Baseline of Xia et al. (2023): a small CNN on coherence.",
        on_two_cores="an estimated 2 minutes on HUSM.",
    ),
    Experiment(
        "transfer_entropy_cnn",
        "Baseline of Xia et al. (2023): two depthwise branches on transfer entropy.",
        on_two_cores="an estimated minute on HUSM.",
    ),
    Experiment(
        "cnn_lstm",
        "Baseline of Xia et al. (2023): convolutions and an LSTM on the raw signal.",
        on_two_cores="an estimated 6 minutes on HUSM.",
    ),
    Experiment(
        "deprnet",
        "Baseline of Xia et al. (2023): DeprNet on the raw signal.",
        on_two_cores="an estimated 4 minutes on HUSM.",
    ),
)

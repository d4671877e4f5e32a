"""İzci (2021), thesis: regional features with and without EMD, and scalp maps.

    python run.py --experiment=region_features --data=husm --table=grid
    python run.py --experiment=topomap_mobilenet --data=husm

Each experiment below gives its run time. Its method is in mdd_jax/papers/izci_2021/.
"""

from mdd_jax.planning.published_tables import PaperTable, Row, percent

from .experiment import Experiment

_REGIONS = ("frontal", "central", "parietal", "temporal", "occipital")
_MEASURES = ("accuracy", "sensitivity", "specificity", "precision", "f1")
# Tables 3.1 to 3.8 as printed, the F1 of 2.3 too: a line per region.
_PUBLISHED = {
    (0, "svm"): (
        (86.7, 94.0, 81.3, 78.0, 85.2),
        (72.9, 77.2, 69.0, 65.0, 70.0),
        (76.6, 95.0, 68.8, 55.8, 70.0),
        (81.2, 94.0, 74.0, 66.2, 77.7),
        (78.2, 94.0, 70.74, 58.0, 71.7),
    ),
    (0, "lda"): (
        (74.2, 86, 68.0, 57.9, 69.1),
        (72.3, 79.6, 67.8, 60.0, 68.0),
        (75.3, 100, 66.0, 50.0, 66.6),
        (73.1, 100, 64.0, 46.0, 63.0),
        (78.2, 95.0, 70.3, 58.9, 72.79),
    ),
    (0, "tree"): (
        (86.6, 95.4, 69.5, 77.0, 85.2),
        (77.4, 72.0, 85.0, 88.4, 79.0),
        (86.4, 98.2, 79.1, 74.0, 84.0),
        (70.0, 88.0, 66.0, 48.0, 62.1),
        (65.4, 88.8, 61.6, 42.0, 57.1),
    ),
    (0, "ensemble"): (
        (85.7, 95.9, 79.1, 74.4, 83.8),
        (82.6, 78.0, 89.0, 88.7, 83.0),
        (83.1, 100, 74.1, 66.2, 79.5),
        (77.3, 96.0, 69.0, 56.5, 71.1),
        (65.4, 92.8, 59.3, 35.0, 50.8),
    ),
    (2, "svm"): (
        (72.9, 69.6, 77.5, 81.3, 75.1),
        (73.5, 72.1, 74.8, 74.1, 75.8),
        (90.4, 86.9, 94.7, 95.0, 90.0),
        (76.6, 77.4, 75.7, 74.8, 76.0),
        (82.4, 81.5, 82.7, 83.1, 2.3),
    ),
    (2, "lda"): (
        (69.4, 67.7, 71.2, 73.8, 70.6),
        (72.0, 74.0, 70.2, 67.7, 70.8),
        (91.5, 96.1, 87.7, 86.5, 91.1),
        (73.1, 74.1, 72.2, 71.2, 72.5),
        (84.4, 84.8, 83.9, 83.7, 84.3),
    ),
    (2, "tree"): (
        (78.4, 83.9, 74.3, 70.1, 76.4),
        (76.5, 81.3, 72.9, 68.6, 70.7),
        (84.8, 92.5, 79.4, 75.7, 83.2),
        (71.4, 79.6, 66.8, 57.6, 66.8),
        (77.9, 76.9, 79.0, 79.9, 79.5),
    ),
    (2, "ensemble"): (
        (80.3, 88.0, 75.2, 70.1, 77.9),
        (80.5, 82.6, 78.5, 77.1, 79.8),
        (81.1, 98.6, 72.8, 63, 76.9),
        (71.1, 77.1, 68.3, 62.1, 68.7),
        (88.6, 99, 81.7, 77.9, 87.3),
    ),
}

REGIONAL_TABLES = {
    "grid": PaperTable(
        "Tables 3.1 to 3.8: four classifiers and five regions, without and with EMD",
        [
            Row(
                f"{classifier}, {region}" + (", EMD" if imfs else ""),
                "region_features",
                percent(_MEASURES, published),
                {"imfs": imfs, "classifier": classifier, "region": region},
            )
            for (imfs, classifier), lines in _PUBLISHED.items()
            for region, published in zip(_REGIONS, lines, strict=True)
        ],
    )
}


_IMAGES = [
    Row(f"{band}, {size} pixels", "topomap_mobilenet", scores, {"band": band, "image_size": size})
    for band, size, scores in (
        ("delta", 32, {}),
        ("theta", 32, {"accuracy": 0.8009}),
        ("alpha", 32, {}),
        ("theta", 64, {"accuracy": 0.7488}),
    )
]

EXPERIMENTS = (
    Experiment(
        "region_features",
        "Seven features per brain region, with or without EMD, and classical models (İzci, 2021).",
        on_two_cores="about 3 minutes on HUSM for the whole grid.",
        flags="--table=grid",
        tables=REGIONAL_TABLES,
    ),
    Experiment(
        "topomap_mobilenet",
        "Scalp maps of band power, and MobileNetV2 (İzci, 2021).",
        on_two_cores="an estimated 5 minutes on HUSM.",
        tables={"images": PaperTable("Section 3.3: bands and image sizes", _IMAGES)},
    ),
)

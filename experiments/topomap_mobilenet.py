"""Scalp maps of band power, and MobileNetV2 (İzci, 2021).

    python run.py --experiment=topomap_mobilenet --data=husm

On two cores: an estimated 5 minutes on HUSM.
"""

from mdd_jax.evaluation.tables import PaperTable, Row

TABLES = {
    "images": PaperTable(
        "Section 3.3: bands and image sizes",
        [
            Row(
                f"{band}, {size} pixels",
                "topomap_mobilenet",
                published,
                {"band": band, "image_size": size},
            )
            for band, size, published in (
                ("delta", 32, {}),
                ("theta", 32, {"accuracy": 0.8009}),
                ("alpha", 32, {}),
                ("theta", 64, {"accuracy": 0.7488}),
            )
        ],
    )
}

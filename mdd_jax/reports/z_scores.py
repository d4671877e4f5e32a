"""Each person's features as z-scores against the controls of an adjusted model."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..evaluation.prediction import Prediction
from ..features.layout import on_the_scalp
from ..panels import Table
from ..runtime.files import as_csv
from ..runtime.folder import File
from .page import Chart
from .scalp import can_be_mapped, scalp_maps, short_name

_MOST_MAPS, _MOST_MEASURES, _LIMIT, _LISTED = 120, 6, 3, 3


def z_score_files(predictions: Sequence[Prediction]) -> Iterator[File]:
    rows = [{"file": p.file, "subject": p.subject} | p.z_scores for p in predictions if p.z_scores]
    if rows:
        yield "z_scores.csv", as_csv(rows)


def z_score_parts(predictions: Sequence[Prediction]) -> list[Table | Chart]:
    if not (scored := [p for p in predictions if p.z_scores]):
        return []
    names, z = list(scored[0].z_scores), np.array([list(p.z_scores.values()) for p in scored])
    rows = [
        [
            p.file,
            f"{np.mean(np.abs(own) > 2):.0%}",
            ", ".join(f"{names[at]} {own[at]:+.1f}" for at in np.argsort(-np.abs(own))[:_LISTED]),
        ]
        for p, own in zip(scored, z, strict=True)
    ]
    caption = (
        "Against controls of the same adjusted columns; z_scores.csv has all. A healthy person has "
        "some 5% beyond ±2, and more where the controls were few. It is no diagnosis."
    )
    table = Table("Z-scores", ["file", "beyond ±2", "largest"], rows, caption)
    return [table, *_maps(scored, names, z)]


def _maps(scored: Sequence[Prediction], names: list[str], z: np.ndarray) -> list[Chart]:
    layout = on_the_scalp(names)
    channels = max([[], *map(list, layout.values())], key=len)
    measures = [m for m, places in layout.items() if list(places) == channels][:_MOST_MEASURES]
    if not (measures and can_be_mapped(channels)):
        return []
    shown = scored[: _MOST_MAPS // len(measures)]
    maps = z[: len(shown), [list(layout[m].values()) for m in measures]].reshape(-1, len(channels))
    titles = [f"{short_name(p.file)}\n{measure}" for p in shown for measure in measures]
    columns = 10 // len(measures) * len(measures)
    caption = f"From −{_LIMIT} in blue to +{_LIMIT} in red, with the nose up."
    if len(shown) < len(scored):
        caption += f" These are the first {len(shown)} of {len(scored)} recordings."
    draw = functools.partial(scalp_maps, channels, maps / _LIMIT, titles, columns)
    size = columns, 0.3 + 1.25 * -(-len(titles) // columns)
    return [Chart("Z-scores on the scalp", draw, size, caption)]

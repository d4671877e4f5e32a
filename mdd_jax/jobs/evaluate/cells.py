"""Several evaluations, such as the cells of a table, side by side where they may be."""

from collections.abc import Callable, Sequence
from typing import Any

from ...methods import threading_rules
from ...runtime.cores import allowed, side_by_side
from ...runtime.devices import on_one_cpu
from ...runtime.options import Options
from .plan import Evaluation

Cell = tuple[Evaluation, Options]
Results = dict[str, Any]


def run_cells(run: Callable[[Cell], Results | None], cells: Sequence[Cell]) -> list[Results] | None:
    """Every cell's results, or None while other tasks of a job array still owe some."""
    if on_one_cpu() and not any(options.team.connected for _, options in cells):
        together = [cell for cell in cells if threading_rules.wholly(cell[0].method)]
        # Each holds its features, so only as many run as it takes to fill the cores.
        folds = min((e.protocol.count(e.cohort) for e, _ in together), default=1)
        done = side_by_side(run, together, at_most=-(-allowed() // folds) + 1)
    else:
        together, done = [], []
    known = dict(zip(map(id, together), done, strict=True))
    first = [known[id(cell)] if id(cell) in known else run(cell) for cell in cells]
    # Another task may have completed an early cell in the meantime.
    found = [results or run(cell) for results, cell in zip(first, cells, strict=True)]
    return [results for results in found if results] if all(found) else None

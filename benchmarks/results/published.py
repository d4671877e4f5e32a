"""docs/published.csv: each row of the papers' tables, and each other reading, with our accuracy.

A run takes hours, so its figure stays there until the same row is run again.
"""

import csv
import dataclasses
import io
from collections.abc import Iterator
from typing import Any

from experiments.cli.catalogue import EXPERIMENTS
from mdd_jax import METHODS
from mdd_jax.planning.published_tables import Row

from .cells import Runs
from .readings import OF_TABLES, READINGS
from .runs import AGAIN, HEADLINES, ROOT, RUNS

FILE = ROOT / "docs" / "published.csv"
Place = tuple[str, str, str]  # experiment, table and row


@dataclasses.dataclass
class Line:
    experiment: str
    table: str
    row: str
    reading: str = ""
    published: str = ""  # empty where the paper only draws it
    ours: str = ""
    split: str = ""
    training: str = ""
    person_identified: str = ""
    minutes_a_fold: str = ""
    pass_band_alone: str = ""  # its accuracy over people, in the same splits

    @property
    def place(self) -> Place:
        return self.experiment, self.table, self.row


def _declared() -> Iterator[tuple[Place, Row]]:
    for name, experiment in EXPERIMENTS.items():
        for key, table in experiment.tables.items():
            yield from (((name, key, row.name), row) for row in table.rows)


def _distinct() -> dict[Place, Place]:
    """Each row's first place, since papers repeat their main row in other tables."""
    first: dict[Any, Place] = {}
    return {
        place: first.setdefault((METHODS[row.method](**row.settings), str(row.protocol)), place)
        for place, row in _declared()
    }


ROWS, FIRST_PLACE = dict(_declared()), _distinct()


def measure(row: Row) -> str:
    """Xia's Figure 5 states only the mean over subjects for DeprNet."""
    return "accuracy" if "accuracy" in row.published else next(iter(row.published), "accuracy")


def read() -> list[Line]:
    """A line for all that is declared today, with what is stored of it."""
    with FILE.open(encoding="utf-8", newline="") as file:
        stored = {
            (*line.place, line.reading): line for line in (Line(**r) for r in csv.DictReader(file))
        }
    lines = []
    for key in [
        *((*place, "") for place in dict.fromkeys(FIRST_PLACE.values())),
        *READINGS.values(),
        *((*place, OF_TABLES[place[:2]]) for place in ROWS if place[:2] in OF_TABLES),
    ]:
        line, row = stored.get(key, Line(*key)), ROWS[key[:3]]
        line.published = f"{row.published[measure(row)]:.4f}" if row.published else ""
        lines.append(line)
    return lines


def updated(lines: list[Line], runs: Runs) -> list[Line]:
    found = dict(_figures(runs))
    return [dataclasses.replace(x, **found.get((*x.place, x.reading), {})) for x in lines]


def as_csv(lines: list[Line]) -> bytes:
    text = io.StringIO()
    header = [field.name for field in dataclasses.fields(Line)]
    csv.writer(text, lineterminator="\n").writerows([header, *map(dataclasses.astuple, lines)])
    return text.getvalue().encode()


def _figures(runs: Runs) -> Iterator[tuple[tuple[str, ...], dict[str, str]]]:
    for name, results in runs.items():
        if name in READINGS:
            yield READINGS[name], _figure(READINGS[name][:3], results)
        elif name in HEADLINES:
            yield (*HEADLINES[name], ""), _figure(HEADLINES[name], results)
        elif "--table=" in RUNS[name]:
            table = RUNS[name].partition("--table=")[2].split()[0]
            for row in results["rows"]:
                place = FIRST_PLACE[results["experiment"], table, row["name"]]
                yield (*place, OF_TABLES[place[:2]] if name in AGAIN else ""), _figure(place, row)


def _figure(place: Place, results: dict[str, Any]) -> dict[str, str]:
    level = EXPERIMENTS[place[0]].tables[place[1]].level
    person = results["controls"]["names_the_person"]
    alone = results["controls"]["best_nuisance"]
    is_filter = alone and alone["name"] == "passband"
    return {
        "ours": f"{results['metrics'][level][measure(ROWS[place])]:.4f}",
        "split": results["protocol"],
        "training": "shortened" if results["shortened"] else "full",
        "person_identified": f"{person['accuracy']:.2f}" if person else "",
        "pass_band_alone": f"{alone['right'] / alone['total']:.4f}" if is_filter else "",
    }

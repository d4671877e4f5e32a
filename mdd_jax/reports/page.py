"""One self-contained HTML page, with its figures also saved as files."""

import base64
import dataclasses
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import resources
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ..audit.candidates import in_words
from ..audit.findings import asked
from ..outcomes.base import Outcome
from ..outcomes.choice import outcome_in
from ..outcomes.two_classes import DEPRESSION
from ..panels import Table
from ..runtime import devices
from ..runtime.folder import File
from ..runtime.locations import AnyFolder
from ..runtime.progress import counted, log
from ..version import VERSION
from . import latex_table
from .rendering import render
from .spreadsheets import table_as_csv

DISCLAIMER = "This is a research tool. Its output is not a diagnosis."
SMOKE = "A smoke run only checks that the code runs: its scores mean nothing."
SIGNIFICANT = 0.05  # for a p-value that is put in words


@dataclasses.dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[Figure], None]
    size: tuple[float, float] = (10, 3.2)
    caption: str = ""


def score_name(key: str) -> str:
    usual = {
        "auc": "AUC",
        "brier": "Brier score",
        "f1": "F1",
        "mae": "mean absolute error",
        "rmse": "RMS error",
        "r2": "R²",
        "pearson": "Pearson's r",
    }
    return usual.get(key, key.replace("_", " "))


def with_interval(metrics: Mapping[str, Any], name: str) -> str:
    if metrics.get(name) is None:
        return "–"
    low, high = metrics["interval"][name]
    return f"{metrics[name]:.3f} ({low:.2f}{' to ' if low < 0 else '–'}{high:.2f})"


def held_constant(headline: Mapping[str, Any]) -> str:
    names = ["pass band" if n == "passband" else n.replace("_", " ") for n in headline["within"]]
    return listed_in_words(names)


def headline_name(headline: Mapping[str, Any]) -> str:
    within = f" within {held_constant(headline)}" if headline["within"] else ""
    return score_name(headline["score"]) + within


def headline_figures(headline: Mapping[str, Any]) -> str:
    interval = {"value": (headline["low"], headline["high"])}
    return with_interval({"value": headline["value"], "interval": interval}, "value")


def listed_in_words(names: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def is_smoke(results: Mapping[str, Any]) -> bool:
    return results.get("config", {}).get("budget") == "smoke"


def cautions(results: Mapping[str, Any]) -> list[str]:
    """What is wrong with these figures, which must stand beside them wherever they appear."""
    outcome = outcome_in(results)
    texts = {
        "simulated": "Simulated data: these figures say nothing about depression.",
        "leaks_subjects": "This protocol leaks: windows of one person are in both training and "
        "test, so its scores do not carry over to unseen people.",
        "shuffled_labels": f"A control: the {outcome.shuffled} were shuffled between people.",
        "shortened": "Shortened schedule: training is shorter than in full (see --budget=paper).",
    }
    if is_smoke(results):
        del texts["shortened"]
    found = [SMOKE] * is_smoke(results) + [text for key, text in texts.items() if results.get(key)]
    found += [*results.get("reuse", []), *unused_signal(results), *results.get("statements", [])]
    if flagged := [in_words(name) for name in results.get("flagged", ())]:
        found.append(f"Confounded: the outcome goes with {listed_in_words(flagged)}.")
    return found


def checks(results: Mapping[str, Any]) -> list[str]:
    """What else could have given the scores, whether or not anything is wrong."""
    found = control_statements(results.get("controls") or {}, outcome_in(results))
    if (share := _share_in_windows(results)) and not unused_signal(results):
        found.append(f"The windows hold {share:.0%} of the signal.")
    return found + ([f"Audit: {results['audit']}"] if "audit" in results else [])


def unused_signal(results: Mapping[str, Any]) -> list[str]:
    """Where a third of it or more is, unless a smoke run has cropped it."""
    share = _share_in_windows(results)
    is_little = share and share <= 2 / 3 and not is_smoke(results)
    return [f"The windows hold only {share:.0%} of the signal."] if is_little else []


def _share_in_windows(results: Mapping[str, Any]) -> float | None:
    seconds = results.get("participants", results).get("seconds")
    return seconds["in_windows"] / seconds["recorded"] if seconds else None


def classified(alone: Mapping[str, Any], noun: str = "") -> str:
    """Its counts add up the repeats."""
    repeats = alone.get("repeats", 1)
    right, total = (round(alone[count] / repeats, 1) for count in ("right", "total"))
    return f"{right:g} of {total:g}{noun} correctly{', on average' * (repeats > 1)}"


def control_statements(controls: dict[str, Any], outcome: Outcome = DEPRESSION) -> list[str]:
    found = []
    if person := controls.get("names_the_person"):
        found.append(
            f"A linear classifier on the same features identifies the person, one of "
            f"{person['people']}, in {person['accuracy']:.0%} of the first fold's test rows."
        )
    if alone := controls.get("best_nuisance"):
        where = "In the same folds" if alone.get("same_folds", True) else "In folds by subject"
        details = [f"{alone['right'] / alone['total']:.3f}"]
        if alone["p"] is not None:
            verdict = "flagged" if alone["flagged"] else "not flagged"
            details += [f"balanced {alone['balanced_accuracy']:.3f}"]
            details += [f"in the audit p = {alone['p']:.2g}, {verdict}"]
        found.append(
            f"{where}, {in_words(alone['name'])} alone classifies "
            f"{classified(alone, ' subjects')}{asked(alone)} ({'; '.join(details)})."
        )
    if shuffled := controls.get("shuffled"):
        scores, where = shuffled[f"window_{outcome.tracked}"], "between people"
        if shuffled["within_setups"]:
            where += " of one set-up"
        found.append(
            f"With the {outcome.shuffled} shuffled {where} ({counted(len(scores), 'refit')}), "
            f"window {score_name(outcome.tracked)} averages {sum(scores) / len(scores):.3f}; "
            f"p = {shuffled['p']:.3f} for the subjects' {score_name(outcome.tested)}."
        )
    if added := controls.get("covariates"):
        name = outcome.leading[0]
        found.append(
            f"The covariates ({', '.join(added['names'])}) alone have a {score_name(name)} of "
            f"{added['alone'][name]:.3f}, and {added['with_eeg'][name]:.3f} with the EEG. "
            + _added_value(added)
        )
    return found


def _added_value(test: Mapping[str, Any]) -> str:
    if test["reason"]:
        return f"Whether the EEG adds to them cannot be tested: {test['reason']}."
    people = counted(test["count"], "subject")
    return f"That the EEG adds to them has p = {test['p']:.2g}, in {people}."


def data_tables(results: dict[str, Any]) -> list[Table]:
    excluded = [[item["file"], item["reason"]] for item in results["excluded"]]
    return [
        Table("Excluded recordings", ["file", "reason"], excluded or [["none", ""]]),
        Table("Notes on the data", [], [[note] for note in results["notes"]]),
    ]


def text_sections(markdown: str) -> list[Table]:
    parts = re.split("(?m)^## ", markdown)[1:]
    sections = (list(filter(None, part.splitlines())) for part in parts)
    return [Table(title, [], [[p.removeprefix("- ")] for p in rest]) for title, *rest in sections]


def as_text(table: Table) -> str:
    lines = [
        [" ".join(str(cell).split("\n")) for cell in row] for row in (table.header, *table.rows)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def page_files(
    title: str,
    subtitle: str,
    results: dict[str, Any],
    parts: Sequence[Table | Chart],
    opening: Sequence[str] = (),
    first_figure: int = 1,
) -> Iterator[File]:
    """Each figure under `figures/`, each table under `tables/`, and then the page."""
    shown: list[Any] = []
    undrawn: set[str] = set()
    stamps = {
        "simulated": "simulated data",
        "shortened": "shortened schedule",
    }
    stamped = [text for key, text in stamps.items() if results.get(key)]
    stamp = ", ".join(stamped + ["smoke run"] * is_smoke(results))
    numbers = {Chart: itertools.count(first_figure), Table: itertools.count(1)}
    checked = Table("Checks", [], [[said] for said in checks(results) if said not in opening])
    first_table = next((at for at, part in enumerate(parts) if isinstance(part, Table)), 0) + 1
    for part in (*parts[:first_table], checked, *parts[first_table:], *data_tables(results)):
        if isinstance(part, Table) and not (part.rows and part.header):
            if part.rows:
                shown.append(part)
            continue
        words = re.findall(r"[a-z0-9]+", re.split("[:(,]", part.title)[0].lower())
        name = f"{next(numbers[type(part)]):02}-{'-'.join(words[:5])}"
        if isinstance(part, Chart):
            drawn = render(part.draw, part.size, stamp)
            yield from ((f"figures/{name}.png", drawn.png), (f"figures/{name}.svg", drawn.svg))
            png, undrawn = base64.b64encode(drawn.png).decode(), undrawn | drawn.undrawn
            shown.append(vars(part) | {"png": png, "width": round(100 * part.size[0])})
        else:
            yield f"tables/{name}.csv", table_as_csv(part)
            yield f"tables/{name}.tex", latex_table.as_latex(part, stamp)
            shown.append(part)
    if undrawn:
        note = (
            f"No installed font has {''.join(sorted(undrawn)[:12])}, so PNG figures show boxes. "
            "The SVG files keep the text. For PNG, install Noto Sans CJK, and delete the list of "
            "fonts in `matplotlib.get_cachedir()`"
        )
        log.warning("%s.", note)
        shown.append(Table("Notes on the figures", [], [[note]]))
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    footer = f"mdd_jax {VERSION}, on {devices.named(results['devices'])}. {DISCLAIMER}"
    texts = {"title": title, "subtitle": subtitle, "footer": footer}
    page = template.render(texts, opening=opening, cautions=cautions(results), parts=shown)
    yield "report.html", page.encode(errors="replace")


def earlier_page_files(folder: AnyFolder) -> Iterator[str]:
    """The figures and tables of the page that is there, which a new page replaces."""
    for png in folder.list("figures/[0-9][0-9]-*.png"):
        yield from (png, png.removesuffix("png") + "svg")
    for tex in folder.list("tables/[0-9][0-9]-*.tex"):
        if (folder.get(tex) or b"").startswith(latex_table.MARK.encode()):
            yield from (tex, tex.removesuffix("tex") + "csv")

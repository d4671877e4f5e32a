"""What a column of labels means. It is judged whole, since BDI 1 looks like the code for MDD."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Literal

from ...errors import InputError
from ...outcomes.base import Outcome
from ...outcomes.choice import outcome_for
from ..names.columns import codes_of, read_column, shown
from ..names.labels import described_label, usual_label
from ..names.scores import REMEDY, missing_codes
from ..names.text import is_missing, normalise, number, same_value

_LISTS = "--mdd_values and --control_values"


@dataclasses.dataclass(frozen=True)
class Unlabelled:
    """Why a cell gives no label. A fault may be skipped; a doubt never. `unused` is not read."""

    kind: Literal["unused", "excluded", "fault", "doubt"]
    why: str


@dataclasses.dataclass(frozen=True)
class Labelling:
    required: bool = True
    column: str | None = None
    mdd_values: tuple[str, ...] = ()
    control_values: tuple[str, ...] = ()
    mdd_from: float | None = None
    control_to: float | None = None
    classes: tuple[str, ...] = ()
    regress: str | None = None  # then the other fields only choose and group the people
    covariates: tuple[str, ...] = ()
    missing_codes: tuple[str, ...] = ()
    feature_columns: tuple[str, ...] = ()
    pooled: bool = False  # with other cohorts, so this one may lack a class

    def __post_init__(self) -> None:
        if self.classes and self.is_about_mdd:
            raise InputError(f"Give --classes, or the flags for MDD ({_LISTS}, --mdd_from).")
        distinct = set(map(same_value, self.classes))
        if self.classes and (
            len(distinct) < len(self.classes) or len(distinct) < 2 - bool(self.regress)
        ):
            raise InputError("--classes needs two or more names that differ, as in --classes=A,B.")
        outcome = normalise(self.regress or self.column or "label")
        if outcome in map(normalise, self.covariates):
            raise InputError(f"--covariates names {outcome}, which is the outcome. Drop it there.")
        if both := set(map(same_value, self.mdd_values)) & set(
            map(same_value, self.control_values)
        ):
            raise InputError(f"{_LISTS} both name {both.pop()!r}. Keep one.")
        cuts = [number(str(cut)) for cut in (self.control_to, self.mdd_from) if cut is not None]
        if cuts and (self.mdd_values or self.control_values):
            raise InputError(f"Give --mdd_from and --control_to, or {_LISTS}, but not both pairs.")
        if cuts and (len(cuts) < 2 or cuts[0] is None or cuts[1] is None or cuts[0] >= cuts[1]):
            raise InputError("Give --mdd_from and a lower --control_to together, as numbers.")
        for name, cut in zip(("control_to", "mdd_from"), cuts, strict=False):
            object.__setattr__(self, name, cut)

    def read(
        self, cells: Iterable[str], column: str, levels: Mapping[str, str] | None = None
    ) -> tuple[dict[str, int | Unlabelled], str]:
        """Each cell's meaning, and the rule in words. `levels` describe values, as in BIDS."""
        written = list(dict.fromkeys(cells))
        read = read_column(column, written, self.missing_codes)
        # A class keeps its name, even one such as "5 mg".
        read = {
            cell: meant for cell, meant in read.items() if self.mdd_from is not None or not meant
        }
        meant = dict.fromkeys(read.get(cell, cell) for cell in written)
        meanings, rule = self._meanings(list(meant), column, levels)
        rule += "".join(f"; {said}" for said in shown(read))
        return {cell: meanings[read.get(cell, cell)] for cell in written}, rule

    def _meanings(
        self, distinct: list[str], column: str, levels: Mapping[str, str] | None
    ) -> tuple[dict[str, int | Unlabelled], str]:
        if not self.reads_labels:
            return dict.fromkeys(distinct, 0), "not used"
        if self.classes:
            return self._of_classes(distinct, column), f"--classes={','.join(self.classes)}"
        if self.mdd_from is not None:
            rule = f"{self.mdd_from:g} or more is MDD, {self.control_to:g} or less is HC"
            assert self.control_to is not None
            scores = [score for cell in distinct if (score := number(cell)) is not None]
            codes = missing_codes(scores, column, self.control_to)
            codes = set() if codes_of(column, self.missing_codes) == ["none"] else codes
            return {cell: self._of_score(cell, codes) for cell in distinct}, rule
        described = {same_value(value): text for value, text in (levels or {}).items()}
        meanings = {
            cell: self._of_value(cell, described.get(same_value(cell))) for cell in distinct
        }
        if scores := self._scores_among(meanings, described):
            why = (
                f"scores or codes from {min(scores):g} to {max(scores):g} as labels; give cut-offs "
                f"in --mdd_from and --control_to, or the codes in {_LISTS}"
            )
            doubt = Unlabelled("doubt", why)
            return {c: m if is_missing(c) else doubt for c, m in meanings.items()}, "not used"
        spelled = {
            self.class_names[label]: ", ".join(repr(c) for c, m in meanings.items() if m == label)
            for label in (1, 0)
        }
        rule = "; ".join(f"{name} is {cells}" for name, cells in spelled.items() if cells)
        return meanings, rule + (", by their Levels" if described.keys() & {"0", "1"} else "")

    @property
    def outcome(self) -> Outcome:
        return outcome_for(self.classes, self.regress and self.regress.rpartition(":")[2])

    @property
    def class_names(self) -> tuple[str, ...]:
        return outcome_for(self.classes).classes if len(self.classes) != 1 else self.classes

    @property
    def is_about_mdd(self) -> bool:
        cuts = self.mdd_from, self.control_to
        return bool(self.mdd_values or self.control_values) or cuts != (None, None)

    @property
    def reads_labels(self) -> bool:
        """A regression needs none, unless it is to be of some classes only."""
        return not self.regress or bool(self.classes) or self.is_about_mdd

    @property
    def complete(self) -> bool:
        """Whether every class is listed, so that everyone else is excluded."""
        return bool(self.classes or (self.mdd_values and self.control_values))

    @property
    def lists(self) -> str:
        return "--classes" if self.classes else "--mdd_values or --control_values"

    def names(self, cell: str) -> bool:
        return same_value(cell) in map(
            same_value, self.mdd_values + self.control_values + self.classes
        )

    def of_diagnosis(self, label: int) -> int | Unlabelled:
        """For a source that says MDD or control in its own way."""
        if not (self.classes and self.reads_labels):
            return label
        found = [at for at, name in enumerate(self.classes) if usual_label(name) == label]
        return found[0] if found else self._of_class(("HC", "MDD")[label])

    def _of_class(self, cell: str) -> int | Unlabelled:
        if (label := self.listed(cell)) is not None:
            return label
        why = "no label" if is_missing(cell) else f"the label {cell!r}, which is not in --classes"
        return Unlabelled("excluded", why)

    def _of_classes(self, cells: list[str], column: str) -> dict[str, int | Unlabelled]:
        present = set(map(same_value, cells))
        absent = [name for name in self.classes if same_value(name) not in present]
        if absent and self.required and not self.pooled:
            values = ", ".join([cell for cell in cells if not is_missing(cell)][:20]) or "nothing"
            raise InputError(
                f"--classes names {absent[0]}, but the column {column} holds {values}."
            )
        return {cell: self._of_class(cell) for cell in cells}

    def listed(self, cell: str) -> int | None:
        """By the user's lists. A class of MDD or controls without one keeps its usual spellings."""
        if self.classes:
            return {same_value(name): at for at, name in enumerate(self.classes)}.get(
                same_value(cell)
            )
        for label, values in enumerate((self.control_values, self.mdd_values)):
            if same_value(cell) in map(same_value, values):
                return label
        return self._unless_listed(usual_label(cell))

    def _unless_listed(self, label: int | None) -> int | None:
        return None if label is None or (self.control_values, self.mdd_values)[label] else label

    def _of_value(self, cell: str, description: str | None) -> int | Unlabelled:
        label = self.listed(cell)
        if description and not self.names(cell):
            label = self._unless_listed(described_label(cell, description))
        if label is not None:
            return label
        complete = self.complete
        if is_missing(cell):
            return Unlabelled("excluded" if complete else "fault", "no label")
        if complete:
            return Unlabelled("excluded", f"the label {cell!r}, which is in neither of {_LISTS}")
        known_as = f" ({description})" if description else ""
        return Unlabelled(
            "doubt",
            f"unknown label {cell!r}{known_as}; correct it, or name all values to use in {_LISTS}"
            " (or for an outcome other than depression, in --classes)",
        )

    def _of_score(self, cell: str, codes: set[float]) -> int | Unlabelled:
        assert self.mdd_from is not None and self.control_to is not None
        if is_missing(cell):
            return Unlabelled("excluded", "no score")
        score = number(cell)
        if score is None or score in codes:
            remedy = f"{REMEDY}, or name the values to use in {_LISTS}"
            return Unlabelled("doubt", f"{cell!r}, which is no score; {remedy}")
        if self.control_to < score < self.mdd_from:
            return Unlabelled(
                "excluded", f"the score {score:g}, between --control_to and --mdd_from"
            )
        return int(score >= self.mdd_from)

    def _scores_among(
        self, meanings: dict[str, int | Unlabelled], described: Mapping[str, str]
    ) -> list[float]:
        """The column's numbers, if they are most of it and not all explained."""
        present = [cell for cell in meanings if not is_missing(cell)]
        scores = {cell: score for cell in present if (score := number(cell)) is not None}
        unexplained = any(
            isinstance(meaning, Unlabelled)
            and meaning.kind == "doubt"
            and same_value(cell) not in described
            for cell, meaning in meanings.items()
            if cell in scores
        )
        return list(scores.values()) if unexplained and 2 * len(scores) > len(present) else []

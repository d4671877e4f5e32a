"""Tables with a row for each person or visit, which give recordings their labels."""

import dataclasses
from collections.abc import Sequence

from ...errors import InputError
from ...runtime.locations import AnyPath, is_there, is_url, open_path
from ..formats.detection import DANGLING
from ..formats.sidecars import read_json
from ..formats.tables import SUFFIXES, Row, read_table
from ..names.text import is_missing, normalise, same_value
from ..recording import same_session
from .label_column import Labelling, Unlabelled

_PEOPLE = ("participantsid", "participant", "subjectid", "subject", "id")
_ALIASES = dict.fromkeys(_PEOPLE, "participantid") | dict.fromkeys(
    ("sessid", "session"), "sessionid"
)


@dataclasses.dataclass
class PeopleTable:
    name: str
    rows: dict[str, list[Row]] = dataclasses.field(default_factory=dict)  # by identifier
    about: AnyPath | None = None  # its JSON sidecar
    notes: list[str] = dataclasses.field(default_factory=list)

    @classmethod
    def read(cls, name: str, files: Sequence[AnyPath], encoding: str | None) -> "PeopleTable":
        """A file named `sub-01_sessions.tsv` needs no column for the person."""
        table = cls(name)
        for file in files:
            if not file.exists():
                raise InputError(f"{file} {DANGLING}.")
            is_one_persons = file.name.endswith("_sessions.tsv")
            owner = file.name.removesuffix("_sessions.tsv") if is_one_persons else ""
            needed = "session_id" if owner else "participant_id"
            rows, notes = read_table(file, (needed,), encoding=encoding, aliases=_ALIASES)
            table.notes += notes
            for row in rows.values():
                if person := (owner or row["participantid"]).removeprefix("sub-"):
                    table.rows.setdefault(person, []).append(row)
            sidecars = [file.with_suffix(".json")]
            if owner:
                sidecars.append(file.parents[1] / "sessions.json")
            table.about = table.about or next(filter(is_there, sidecars), None)
        return table

    @property
    def columns(self) -> list[str]:
        names = (name for rows in self.rows.values() for row in rows for name in row)
        return [name for name in dict.fromkeys(names) if name]

    def of_visit(self, person: str, session: str | None) -> list[Row]:
        """The session's own rows, or else those for all of the person's sessions."""
        rows = self.rows.get(person, [])
        visits = [same_session(row.get("sessionid")) for row in rows]
        # participants.tsv describes the person, even where it names the visit that it is from.
        whole = not session or (self.name == "participants.tsv" and len(rows) == 1)
        of_the_visit = [
            row for row, visit in zip(rows, visits, strict=True) if visit == same_session(session)
        ]
        general = [
            row for row, visit in zip(rows, visits, strict=True) if is_missing(visit) or whole
        ]
        return of_the_visit or general

    def cells(self, person: str, session: str | None) -> dict[str, str]:
        """The visit's row, each column also as TABLE:COLUMN. Rows that disagree are joined."""
        rows, found = self.of_visit(person, session), {}
        for name in dict.fromkeys(name for row in rows for name in row):
            distinct = {
                same_value(cell): cell for row in rows if not is_missing(cell := row.get(name, ""))
            }
            found[name] = found[normalise(f"{self.name}:{name}")] = " or ".join(distinct.values())
        return found

    def labels(
        self, column: str, visits: Sequence[tuple[str, str | None]], labelling: Labelling
    ) -> tuple[list[int | Unlabelled], str]:
        """The label of each `(person, session)`, and where they are from."""
        every = [row.get(normalise(column), "") for rows in self.rows.values() for row in rows]
        meanings, rule = labelling.read([*every, ""], column, self._levels(column))

        def label(person: str, session: str | None) -> int | Unlabelled:
            cells = (row.get(normalise(column), "") for row in self.of_visit(person, session))
            first, *others = {same_value(c): c for c in cells if not is_missing(c)}.values() or [""]
            if others:
                why = f"two rows: {self.name} has sub-{person} as {first!r} and {others[0]!r}"
                return Unlabelled("doubt", f"{why}; keep one, or name each one's session_id")
            return meanings[first]

        return [
            label(*visit) for visit in visits
        ], f"from the column {column} of {self.name} ({rule})"

    def _levels(self, column: str) -> dict[str, str]:
        if self.about and not self.about.exists():
            raise InputError(f"{self.about} {DANGLING}.")
        try:
            columns = read_json(self.about) if self.about else {}
        except InputError as error:
            raise InputError(f"The data set {error}.") from None
        about = {normalise(name): value for name, value in columns.items()}.get(normalise(column))
        levels = about.get("Levels") if isinstance(about, dict) else None
        return {
            value: str(text.get("Description", "") if isinstance(text, dict) else text)
            for value, text in (levels if isinstance(levels, dict) else {}).items()
        }


def split_column(given: str) -> tuple[str, str]:
    """`--label_column=TABLE:COLUMN` as its two parts. A plain column has no table."""
    table, _, column = given.rpartition(":")
    return (table, column) if table.lower().endswith(SUFFIXES) else ("", given)


def named_table(root: AnyPath, name: str, column: str, encoding: str | None) -> PeopleTable:
    beside = [] if is_url(name) or name.startswith("/") else [root / name]
    path = next(filter(is_there, [*beside, open_path(name, "--label_column")]), None)
    if path is None:
        raise InputError(f"--label_column names {name}, which is neither in {root} nor here.")
    table = PeopleTable.read(name, [path], encoding)
    if normalise(column) not in table.columns:
        raise InputError(
            f"{name} has no column {column!r}. In --label_column, choose from "
            f"{', '.join(table.columns)}."
        )
    return table

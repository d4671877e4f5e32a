"""Notes on a run, and saying a thing once, however many recordings it is true of."""

import collections
import re
from collections.abc import Iterable
from typing import Literal, Self

_FEW = 2  # so many are still named one by one
_FIGURES = re.compile(r"(?<![\w=.-])-?\d[\d.]*(e[+-]?\d+)?(, (\d[\d.]*|\.\.\.))*|(?<=copy of ).*")
_ELECTRODES = re.compile(r"(?<!=)\b[AFCPOTM][A-Zp]?(\d+|z)\b(, [AFCPOTM][A-Zp]?(\d+|z)\b)*")


class Note(str):
    """A note that later code must find again, which it does by its `kind` and not by its words."""

    kind: Literal["credit"]

    @classmethod
    def of(cls, kind: Literal["credit"], text: str) -> Self:
        note = cls(text)
        note.kind = kind
        return note


def of_kind(kind: str, notes: Iterable[str]) -> list[str]:
    return [note for note in notes if isinstance(note, Note) and note.kind == kind]


def _by_cause(
    items: Iterable[tuple[str, str]], *varying: re.Pattern[str]
) -> list[list[tuple[str, str]]]:
    groups = collections.defaultdict(list)
    for name, text in items:
        cause = text
        for pattern in varying:
            cause = pattern.sub("#", cause)
        groups[cause].append((name, text))
    return list(groups.values())


def group_messages(items: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each cause among `(file, text)`, where a file keeps the whole list."""
    lines = []
    for group in _by_cause(items, _FIGURES, _ELECTRODES):
        texts = collections.Counter(text for _, text in group)
        name, text = max(group, key=lambda item: texts[item[1]])
        many = f"{len({name for name, _ in group})} recordings, such as {name}: {text}"
        lines += [many] if len(group) > _FEW else [": ".join(item) for item in group]
    return lines


def group_faults(items: Iterable[tuple[str, str]]) -> list[str]:
    """For a refusal, which writes no file and so must name them all."""
    lines = []
    for first, *rest in _by_cause(items, _FIGURES):
        if len(rest) < _FEW:
            lines += [" ".join(item) for item in (first, *rest)]
        else:
            names = ", ".join(name for name, _ in rest)
            lines.append(f"{' '.join(first)}. Likewise {len(rest)} more: {names}")
    return lines

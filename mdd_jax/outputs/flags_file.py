"""flags.txt: a run as flags, one to a line, so that `--flagfile` of it repeats the run.

It has what decides the results, and not where or on what they are computed and stored.
"""

import csv
import io
import numbers
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..data.sources.people_tables import split_column
from ..methods.base import Method
from ..methods.cleaning_setting import OwnStep
from ..methods.estimator import EstimatorMethod
from ..papers.lookup import MethodLike, choose, names_a_file, split_name
from ..papers.registry import BY_NAME
from ..runtime.editable import put_beside_edits, put_editable
from ..runtime.locations import AnyFolder, absolute, is_there, is_url, open_path
from ..runtime.progress import log

FORMAT_VERSION = 1
_PUBLIC_DATA = ("simulated", "husm", "eegmat")


class _NotSerialisable(Exception):
    """Its argument is what no flag can say."""


def record_flags(
    flags: Mapping[str, Any], tables: Mapping[str, str | None], folder: AnyFolder, name: str
) -> None:
    """`tables` names the cohort.csv of --data and of --controls, where it lists files only."""
    try:
        text = "".join(f"{line}\n" for line in _lines(dict(flags), tables))
    except _NotSerialisable as what:
        log.info("There is no %s, since no flag can say %s.", name, what)
        put_editable(folder, name, None)  # an earlier run's would pass for this one's
    else:
        put_beside_edits(folder, name, text.encode(errors="surrogateescape"), "as-run")


def _lines(flags: dict[str, Any], tables: Mapping[str, str | None]) -> Iterator[str]:
    yield f"# mdd_jax, format version {FORMAT_VERSION}. To repeat the run: --flagfile=THIS_FILE"
    flags = {name: value for name, value in flags.items() if not _is_unset(value)}
    for name in flags.keys() & {"channels", "labelled"}:  # of `load_cohort` alone
        raise _NotSerialisable(name)
    settings, tune = flags.pop("set", {}), flags.pop("tune", {})
    if "experiment" in flags:
        flags["experiment"], own = _method(flags["experiment"])
        settings = {**own, **settings}
    for named in (flags, settings := dict(settings)):
        for name in [name for name in named if name.rpartition(".")[2] == "cleaning"]:
            named[name] = _steps(named[name])
    if "methods" in flags:
        flags["methods"], own = _methods(flags["methods"])
        settings = {**own, **settings}
    if "full_schedule" in flags:
        flags["full_schedule"] = [_method(name)[0] for name in flags["full_schedule"]]
    added = flags.pop("add_data", [])
    added = added if isinstance(added, list | tuple) else [added]
    if not all(isinstance(data, str | os.PathLike) for data in [flags.get("data", ""), *added]):
        flags["data"], added = None, []  # cohort.csv lists them all
    for data in added:
        yield _line("add_data", data if data in _PUBLIC_DATA else absolute(data, "--add_data"))
    for name, value in (flags | _places(flags, tables)).items():
        yield f"--{name}" if value is True else _line(name, _flag_value(name, value))
    for name, value in settings.items():
        yield _line("set", f"{name}={_setting(name, value)}")
    for name, values in tune.items():
        yield _line("tune", f"{name}={_candidates(name, values)}")


def _is_unset(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, list | tuple | str) and not value)


def _line(name: str, text: str) -> str:
    if text != text.rstrip() or len(text.splitlines()) > 1:
        raise _NotSerialisable(f"a value of {name} with a line break, or a space at its end")
    return f"--{name}={text}"


def _places(flags: Mapping[str, Any], tables: Mapping[str, str | None]) -> dict[str, str]:
    """Each path, as it holds from any working directory."""
    places = {}
    for name in flags.keys() & {"data", "controls", "model", "start_from", "split"}:
        given = flags[name]
        usual = _PUBLIC_DATA if name in tables else ("foundation",) if name == "split" else ()
        if isinstance(given, str) and given in usual:
            continue
        if not isinstance(given, str | os.PathLike):
            given = tables[name] if name in tables else getattr(given, "_folder", None)
        if given is None:
            raise _NotSerialisable(f"{name}, which is only in memory")
        places[name] = absolute(given, name)
    for name in flags.keys() & {"label_column", "regress"}:
        table, column = split_column(flags[name])
        if table and not _is_beside_the_data(table, flags.get("data")):
            places[name] = f"{absolute(table, name)}:{column}"
    return places


def _is_beside_the_data(table: str, data: Any) -> bool:
    if is_url(table) or not Path(table).expanduser().exists():
        return not is_url(table)
    root = open_path(data, "--data") if isinstance(data, str | os.PathLike) else Path()
    return is_there((root if root.is_dir() else root.parent) / table)


def _method(method: MethodLike) -> tuple[str, Mapping[str, Any]]:
    """As --experiment names it, and the settings that an instance has of its own."""
    if isinstance(method, str):
        return _from_anywhere(method), {}
    chosen = choose(method)
    cls, module = chosen.cls, sys.modules.get(chosen.cls.__module__)
    if BY_NAME.get(cls.name) is cls:
        return cls.name, chosen.settings
    file = getattr(module, "__file__", None) or ""
    # --experiment runs the file, which would start a script again and fail inside a package.
    runs_alone = cls.__module__ != "__main__" and not getattr(module, "__package__", None)
    is_defined_there = getattr(module, cls.__name__, None) is cls and file.endswith(".py")
    if issubclass(cls, EstimatorMethod) or not (runs_alone and is_defined_there):
        raise _NotSerialisable(f"{chosen.name}, which is not given as FILE.py:CLASS")
    return f"{Path(file).absolute()}:{cls.__name__}", chosen.settings


def _steps(cleaning: Any) -> str:
    items = cleaning.split(",") if isinstance(cleaning, str) else cleaning or ["none"]
    items = list(items) if isinstance(items, Iterable) else [items]
    if any(callable(item) or isinstance(item, OwnStep) for item in items):
        raise _NotSerialisable("a cleaning step that is not given as FILE.py:FUNCTION")
    return _joined("cleaning", ",", [_from_anywhere(item.strip()) for item in items])


def _from_anywhere(name: str) -> str:
    is_a_file = names_a_file(name) or (Path(name).suffix and Path(name).expanduser().is_file())
    return str(Path(name).expanduser().absolute()) if is_a_file else name


def _methods(methods: Any) -> tuple[list[str], dict[str, Any]]:
    """As --methods lists them, and their own settings as NAME.SETTING."""
    methods = methods.split(",") if isinstance(methods, str) else methods
    listed, settings = [], dict[str, Any]()
    for name, method in (
        methods.items() if isinstance(methods, Mapping) else map(split_name, methods)
    ):
        if not isinstance(method, str | os.PathLike | type | Method):
            raise _NotSerialisable(f"{name or 'a compared row'}, which is only in memory")
        text, own = _method(os.fspath(method) if isinstance(method, os.PathLike) else method)
        if name and re.search("[=.]", name):
            raise _NotSerialisable(f"the name {name}")
        listed.append(f"{name}={text}" if name else text)
        settings |= {f"{name or choose(method).name}.{key}": value for key, value in own.items()}
    return listed, settings


def _flag_value(name: str, value: Any) -> str:
    if isinstance(value, Mapping) and name == "rename":
        value = [f"{old}={new}" for old, new in value.items()]
    if not isinstance(value, list | tuple):
        return _scalar(name, value)
    csv.writer(row := io.StringIO(), lineterminator="").writerow(_scalar(name, v) for v in value)
    return row.getvalue()


def _setting(name: str, value: Any) -> str:
    """Unlike `show`, with every digit."""
    if isinstance(value, str | Iterator | Mapping) or not isinstance(value, Iterable):
        return _scalar(name, value)
    items = list(value)
    is_nested = any(isinstance(item, Iterable) and not isinstance(item, str) for item in items)
    return _joined(name, "/" if is_nested else ",", items)


def _candidates(name: str, values: Any) -> str:
    if isinstance(values, str):
        return values
    values = list(values)
    if not any("," in _setting(name, value) for value in values):
        return _joined(name, ";", values) if len(values) > 1 else _setting(name, values[0])
    # One value with commas needs a semicolon too, and a candidate that repeats is dropped.
    return _joined(name, ";", values * 2 if len(values) == 1 else values)


def _joined(name: str, separator: str, items: list[Any]) -> str:
    texts = [_setting(name, item) for item in items]
    if any(separator in text for text in texts):
        raise _NotSerialisable(f"a value of {name} with {separator!r} in it")
    return separator.join(texts)


def _scalar(name: str, value: Any) -> str:
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | numbers.Real):
        raise _NotSerialisable(f"the value of {name}")
    return str(value)

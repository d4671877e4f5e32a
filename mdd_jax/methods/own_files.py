"""Running a user's file, with the helpers that lie beside it and as they are now."""

import dataclasses
import hashlib
import importlib.abc
import importlib.machinery
import sys
import types
from pathlib import Path
from typing import Any

from ..runtime.code_digest import is_library


@dataclasses.dataclass
class _Loaded:
    module: types.ModuleType
    sources: dict[Path, bytes]  # its own and its helpers', as they were run


class _Helpers(importlib.abc.MetaPathFinder):
    """Prefers the latest method's folder to other folders of the user's, never to a library."""

    def __init__(self) -> None:
        self.folder, self.loading = Path(), False
        self.sources: dict[Path, bytes] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        find, top = importlib.machinery.PathFinder.find_spec, name.partition(".")[0]
        if not ((beside := find(top, [str(self.folder)])) and beside.origin):
            return None
        usual = getattr(find(top), "origin", None) or beside.origin
        among_methods = any(_is_in(file.parent, top, usual) for file in _loaded)
        if is_library(top, usual) or not (self.loading or among_methods):
            return None
        spec = find(name, path or [str(self.folder)])
        if spec and spec.origin and spec.origin.endswith(".py"):
            spec.loader = _FromSource(name, spec.origin)
        return spec


class _FromSource(importlib.machinery.SourceFileLoader):
    """Cached bytecode can outlive an edit made within the same second."""

    def get_code(self, fullname: str) -> types.CodeType:
        source = _helpers.sources[Path(self.path)] = Path(self.path).read_bytes()
        return compile(source, self.path, "exec", dont_inherit=True)


_helpers = _Helpers()
_loaded: dict[Path, _Loaded] = {}


def run_file(path: Path) -> types.ModuleType:
    """The same module again, until it or a helper is edited."""
    _turn_to(path.parent)
    known = _loaded.get(path)
    if known and known.module.__name__ in sys.modules and not _edited(known.sources):
        return known.module
    source = path.read_bytes()
    module = types.ModuleType(f"_method_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    _helpers.loading = True
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[module.__name__]
        raise
    finally:
        _helpers.loading = False
    _loaded[path] = _Loaded(module, _within(path.parent) | {path: source})
    return module


def _turn_to(folder: Path) -> None:
    """Forgets other folders' namesakes of its helpers, and its own if one was edited."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for the processes that a user's code starts
    if _helpers not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(importlib.machinery.PathFinder), _helpers)  # type: ignore[arg-type]
    importlib.invalidate_caches()
    _helpers.folder, loaded = folder, _within(folder)
    outdated = loaded.keys() if _edited(loaded) else set()
    beside = {entry.stem for entry in folder.glob("*.py")}
    beside |= {entry.parent.name for entry in folder.glob("*/__init__.py")}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        file = top in beside and top != "__main__" and getattr(module, "__file__", None)
        if not file or is_library(name, file):
            continue
        if Path(file) in outdated or not _is_in(folder, top, file):
            del sys.modules[name]
    for edited in outdated:
        del _helpers.sources[edited]


def _is_in(folder: Path, top: str, file: str) -> bool:
    path = Path(file).resolve()
    return path == (folder / f"{top}.py").resolve() or (folder / top).resolve() in path.parents


def _within(folder: Path) -> dict[Path, bytes]:
    return {file: source for file, source in _helpers.sources.items() if folder in file.parents}


def _edited(sources: dict[Path, bytes]) -> bool:
    return any(not file.is_file() or file.read_bytes() != old for file, old in sources.items())

"""A digest of a user's class: the source of its files, and the live objects that it refers to.

The objects serve a notebook, which has no file, and values that a program builds as it runs.
Libraries count by name and version. Whatever cannot be read is a doubt, and is never skipped.
"""

import ast
import contextlib
import copyreg
import dataclasses
import dis
import functools
import hashlib
import operator
import re
import sys
import sysconfig
import types
from collections.abc import Collection, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import jax

from .. import kernels
from ..errors import InputError
from .bytecode import hands_on_self, names_in, nested

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_OURS = ("mdd_jax", kernels.welch.__module__.partition(".")[0])  # `kernels`, in a checkout
_PLAIN = (type(None), bool, int, float, complex, str)
_JITTED = type(jax.jit(len))
_BOOKKEEPING = ("_abc_impl", "_pytree__nodes")
_UFUNC_HOMES = ("numpy", "scipy.special")  # a ufunc may not name its module
_NETWORK_MODULES = re.compile(r"mdd_jax\.(layers|networks|papers\.\w+\.\w*network)")
_LOOKUPS = {"globals", "eval", "exec", "__import__"}
# Types that pickle refuses or only names, and what they consist of.
_PARTS: dict[type, Any] = {
    list: tuple,
    dict: lambda mapping: tuple(mapping.items()),
    types.MappingProxyType: lambda mapping: tuple(mapping.items()),
    set: lambda items: tuple(sorted(items, key=repr)),
    frozenset: lambda items: tuple(sorted(items, key=repr)),
    property: operator.attrgetter("fget"),
    functools.cached_property: operator.attrgetter("func"),
    types.MethodType: operator.attrgetter("__func__", "__self__"),
    **dict.fromkeys(
        (staticmethod, classmethod, type(functools.cache(len)), _JITTED),
        operator.attrgetter("__wrapped__"),
    ),
}


@dataclasses.dataclass(frozen=True)
class Inspection:
    digest: str
    names: frozenset[str]  # that the code uses
    libraries: dict[str, str]  # and their versions
    doubts: tuple[str, ...]  # why an edit could leave the digest as it is
    uses_our_networks: bool
    jitted: tuple[Any, ...]  # functions of the user's that JAX remembers
    hands_on_self: bool  # so that it may also read members which it does not name

    @property
    def is_empty(self) -> bool:
        return self.digest == hashlib.sha256().hexdigest()[:20]


def in_package(thing: Any) -> bool:
    """Then the digest of our source covers an edit of it. This says nothing of what it can do."""
    return thing.__module__.partition(".")[0] == "mdd_jax"


def is_library(name: str, file: str | None) -> bool:
    """Of a module's name and file. One that has no file of its own goes with its package."""
    top = name.partition(".")[0]
    if name != top and not (file and Path(file).is_absolute()):
        file = getattr(sys.modules.get(top), "__file__", None)
    path = Path(file or "")
    return (
        top in (*_OURS, *sys.builtin_module_names)
        or bool(_LIBRARY_FOLDERS & set(path.parts))
        or path.is_relative_to(_STANDARD_LIBRARY)
        or any(top in _installed_in(up.parent) for up in (path, *path.parents) if up.stem == top)
    )


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """What an installer has copied there, as `pip install --target` does."""
    records = (record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD"))
    return {name for record in records for name in re.findall(r"(?m)^\w+", record)}


def inspect_code(cls: type, never: Collection[str]) -> Inspection:
    """All of it and of its files, but for the members in `never`."""
    walk = _Walk(cls, [cls])
    for member in walk.members(cls):
        if member[0] not in never:
            walk.visit_member(*member)
    classes = frozenset(base.__name__ for base in cls.__mro__)
    for file in sorted(walk.files):
        walk.visit(_syntax(file.read_bytes(), classes, frozenset(never)))
    return walk.inspection()


def inspect_members(
    cls: type, first: Collection[str], unless_named: Collection[str], never: Collection[str]
) -> Inspection:
    """The members in `first`, and all that they lead to. Another class with the same has the same.

    Of their files, only the statements count that may change something else.
    """
    walk = _Walk(cls, [base for base in cls.__mro__[:-1] if not in_package(base)])
    left = [
        (name, value)
        for name, value in sorted(walk.members(cls), key=operator.itemgetter(0))
        if name not in never and (name or not (value is object or in_package(value)))
    ]

    def is_reached(name: str) -> bool:
        is_named = name in first or name in walk.names
        return is_named or not name or (walk.hands_on_self and name not in unless_named)

    while pending := [member for member in left if is_reached(member[0])]:
        left = [member for member in left if not is_reached(member[0])]
        for member in pending:
            walk.visit_member(*member)
    for file in sorted(walk.files):
        for effect in _effects(file.read_bytes()):
            walk.visit(effect)
    return walk.inspection()


@functools.lru_cache(maxsize=64)
def _syntax(source: bytes, classes: frozenset[str], left_out: frozenset[str]) -> str | bytes:
    """A file without its comments and layout, and without those members of those classes."""

    def defined(statement: Any) -> str | None:
        target = getattr(statement, "targets", [getattr(statement, "target", None)])[-1]
        return getattr(statement, "name", getattr(target, "id", None))

    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return source
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef) and node.name in classes:
            node.body = [statement for statement in node.body if defined(statement) not in left_out]
    return ast.dump(tree)


@functools.lru_cache(maxsize=64)
def _effects(source: bytes) -> tuple[str | bytes, ...]:
    """A file's statements that call or change something, as against those that only define."""

    def acts(statement: ast.stmt) -> bool:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            return False
        return any(
            isinstance(node, ast.Call)
            or (isinstance(node, ast.Attribute | ast.Subscript) and type(node.ctx) is not ast.Load)
            for node in ast.walk(statement)
        )

    try:
        return tuple(map(ast.dump, filter(acts, ast.parse(source).body)))
    except (SyntaxError, ValueError):
        return (source,)


class _Walk:
    """As pickle walks, except that the user's functions, classes and modules count by value."""

    def __init__(self, cls: type, selves: Collection[type]) -> None:
        """A reference to one of `selves`, such as `super()`, adds none of its members."""
        self.digest, self.names, self.files = hashlib.sha256(), set[str](), set[Path]()
        self.libraries: dict[str, str] = {}
        self.doubts: dict[str, None] = {}
        self.jitted: list[Any] = []
        self.has_a_network = self.hands_on_self = False
        self._home = cls.__module__.partition(".")[0]  # the user's own, even if it is installed
        self._seen: dict[int, tuple[int, Any]] = {id(cls): (0, cls)}  # held, so no id is reused
        self._selves = set(map(id, selves))

    def inspection(self) -> Inspection:
        digest, names = self.digest.hexdigest()[:20], frozenset(self.names)
        networks = self.has_a_network or bool(names & {"networks", "network"})
        doubts, jitted = tuple(self.doubts), tuple(self.jitted)
        return Inspection(
            digest, names, self.libraries, doubts, networks, jitted, self.hands_on_self
        )

    def members(self, cls: type) -> Iterator[tuple[str, Any]]:
        for base in cls.__mro__:
            if base is not cls and self._in_library(base.__module__):
                # Ours count once, so that a release may add or rename a base class.
                yield from [] if in_package(base) and base not in cls.__bases__ else [("", base)]
                continue
            for name, value in sorted(vars(base).items()):
                if name not in _BOOKKEEPING and (callable(value) or not name.startswith("__")):
                    yield name, value

    def visit_member(self, name: str, value: Any) -> None:
        """A base class from a library has no name, and its members may read any."""
        self.visit((name, value))
        self.names |= names_in(value)  # even of a function that is borrowed from a library
        is_a_mixin = not (name or value is object or in_package(value))
        self.hands_on_self |= is_a_mixin or hands_on_self(value)

    def visit(self, thing: Any) -> None:
        if type(thing) in _PLAIN:
            self._add(repr(thing))
        elif type(thing) is bytes:
            self._add(hashlib.sha256(thing).hexdigest())
        elif type(thing) is tuple:
            self._add(f"tuple of {len(thing)}")
            for item in thing:
                self.visit(item)
        elif id(thing) in self._selves:
            self._add("again 0")
        elif id(thing) in self._seen:
            self._add(f"again {self._seen[id(thing)][0]}")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add(type(thing).__name__)
            try:
                self.visit(self._exported_name(thing) or self._parts(thing))
            except InputError:
                raise
            except Exception:  # pickling runs the object's own code, which may raise anything
                self._doubt(f"refers to a {type(thing).__name__}, whose state cannot be read")

    def _parts(self, thing: Any) -> Any:
        if type(thing) in _PARTS:
            if type(thing) is _JITTED:
                self.jitted.append(thing)
            return _PARTS[type(thing)](thing)
        if isinstance(thing, types.CodeType):
            self.names.update(thing.co_names, (c for c in thing.co_consts if isinstance(c, str)))
            return thing.co_code, thing.co_names, thing.co_consts
        if isinstance(thing, types.FunctionType):
            return self._function(thing)
        if isinstance(thing, types.ModuleType):
            if not self._is_own(vars(thing)):
                return self._library_name(thing.__name__, "")
            self._add_files(vars(thing))
            # All of it, since a name may be computed.
            return tuple(sorted(item for item in vars(thing).items() if item[0][:2] != "__"))
        if isinstance(thing, type):
            if self._in_library(thing.__module__) and "<locals>" not in thing.__qualname__:
                return self._library_name(thing.__module__, thing.__qualname__)
            return thing.__name__, *self.members(thing)
        reduce = copyreg.dispatch_table.get(type(thing))
        recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
        if isinstance(recipe, str):
            raise TypeError("pickle would keep only its name")
        return type(thing), *(tuple(p) if isinstance(p, Iterator) else p for p in recipe)

    def _exported_name(self, thing: Any) -> Any:
        """For what a library offers under a name of its own, and nothing for the rest."""
        name = getattr(thing, "__qualname__", getattr(thing, "__name__", repr(type(thing))))
        name = repr(thing) if thing is Ellipsis or thing is NotImplemented else name
        for module in (getattr(thing, "__module__", "builtins"), *_UFUNC_HOMES):
            with contextlib.suppress(AttributeError, KeyError, TypeError):
                first, *rest = name.split(".")
                found = functools.reduce(getattr, rest, vars(sys.modules[module])[first])
                if found is thing and self._in_library(module):
                    return self._library_name(module, name)
        return None

    def _function(self, function: types.FunctionType) -> Any:
        code, space = function.__code__, function.__globals__
        held = [function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a cell that is still empty
                held.append(cell.cell_contents)
        if not self._is_own(space):  # made by a library, as `vmap` and optax's schedules are
            return self._library_name(space["__name__"], code.co_qualname), code.co_code, held
        self._add_files(space)
        steps = [step for inner in nested(code) for step in dis.get_instructions(inner)]
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        names = {name for inner in nested(code) for name in inner.co_names}
        if loaded & _LOOKUPS or "import_module" in names or {"sys", "modules"} <= names:
            self._doubt(f"looks up code by a computed name, in {code.co_name}")
        held += [space[name] for name in sorted(loaded) if name in space]
        return code, held, tuple(self._imported(space, steps))

    def _imported(self, space: dict[str, Any], steps: list[dis.Instruction]) -> Iterator[Any]:
        """Modules that a function imports when it runs."""
        steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    module = __import__(step.argval, space, None, wanted.argval, level.argval)
                    _check_not_anothers(step.argval, module, space)
                    yield module

    def _add_files(self, space: dict[str, Any]) -> None:
        """A module's own, and those that it imports, whose mere import may change something."""
        imported = [vars(v) for v in list(space.values()) if type(v) is types.ModuleType]
        for each in filter(self._is_own, [space, *imported]):
            if (file := Path(each.get("__file__") or "")).is_file():
                self.files.add(file)

    def _is_own(self, space: dict[str, Any]) -> bool:
        name = space.get("__name__", "")
        at_home = name.partition(".")[0] == self._home and self._home not in _OURS
        return at_home or not is_library(name, space.get("__file__"))

    def _in_library(self, module: str) -> bool:
        return module in sys.modules and not self._is_own(vars(sys.modules[module]))

    def _library_name(self, module: str, name: str) -> Any:
        top = module.partition(".")[0]
        if top in _OURS:  # wherever it moves, since our source has its own digest
            self.has_a_network |= bool(_NETWORK_MODULES.match(module))
            return name or top
        if top not in sys.stdlib_module_names:
            self.libraries[top] = _version(top)
        return module, name, self.libraries.get(top)

    def _doubt(self, why: str) -> None:
        self.doubts[why] = None
        self._add(why)

    def _add(self, text: str) -> None:
        self.digest.update(text.encode(errors="backslashreplace") + b"\0")


@functools.cache
def _version(package: str) -> str:
    if version := getattr(sys.modules.get(package), "__version__", None):
        return str(version)
    return ", ".join(map(metadata.version, metadata.packages_distributions().get(package, ())))


def _check_not_anothers(name: str, module: types.ModuleType, space: dict[str, Any]) -> None:
    script, file = space.get("__file__"), getattr(module, "__file__", None)
    if not (script and file) or space.get("__package__") or is_library(name, file):
        return
    if (beside := Path(script).with_name(f"{name}.py")).is_file() and not beside.samefile(file):
        raise InputError(
            f"{script} imports {name} inside a function, and would get {file} in place of "
            f"{beside}. Import it at the top of the file, or rename one of them."
        )

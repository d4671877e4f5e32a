"""--flagfile, read here and not by absl, which opens no URL and decodes by the locale."""

from collections.abc import Iterable

from mdd_jax.errors import InputError


def expanded(arguments: Iterable[str], above: tuple[str, ...] = ()) -> list[str]:
    """With each file's flags in its place, so that those after it prevail."""
    found, rest = [], iter(arguments)
    for argument in rest:
        name, equals, value = argument.partition("=")
        if name not in ("--flagfile", "-flagfile"):
            found.append(argument)
        elif (file := value if equals else next(rest, "")) not in above:
            found += expanded(_flags_in(file), (*above, file))
    return found


def _flags_in(file: str) -> list[str]:
    from mdd_jax.runtime.locations import open_path  # loads NumPy, which a list does not need

    path = open_path(file, "--flagfile")
    if not (file and path.exists()) or path.is_dir():
        raise InputError(f"--flagfile={path} is no file. Give one such as WORKDIR/flags.txt.")
    lines = path.read_bytes().decode("utf-8-sig", "surrogateescape").split("\n")
    return [line for line in map(str.strip, lines) if line and not line.startswith(("#", "//"))]

"""--help, with the flags grouped by task."""

import textwrap

from .flags import FLAGS, GROUPS

_WIDTH = 100
CLOSING = """--flagfile=FILE reads flags from a file, such as the flags.txt in each work directory.
Any path but a method's FILE.py may be an s3:// or gs:// URL.
--help prints this, and --version the version."""


def help_text(opening: str) -> str:
    lines = [opening]
    for title, names in GROUPS.items():
        lines += [f"{title}:", *map(_described, names), ""]
    return "\n".join([*lines, CLOSING])


def meaning(name: str) -> str:
    flag = FLAGS[name]
    text = flag.help.partition(";\n")[0]  # absl adds a line on repeating a flag
    if flag.default not in (None, []) and not flag.boolean:
        text += f" Default: {flag.default}."
    return text


def _described(name: str) -> str:
    return textwrap.fill(
        f"--{name}: {meaning(name)}",
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="      ",
        break_on_hyphens=False,
    )

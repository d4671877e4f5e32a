"""absl's flags, one for each option."""

import re
import typing
from collections.abc import Sequence
from typing import Any, Literal

from absl import flags

from mdd_jax.options.declaring import Group, Option
from mdd_jax.options.registry import OPTIONS
from mdd_jax.options.running import Shortcuts
from mdd_jax.options.types import bare, is_tuple

FLAGS = flags.FLAGS
GROUPS = {group: [name for name in OPTIONS if OPTIONS[name].group == group] for group in Group}
_BY_TYPE: dict[Any, Any] = {
    bool: flags.DEFINE_bool,
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
}


def _define(option: Option) -> None:
    kind, name = bare(option.kind), option.name
    default: Any = list(option.default) if isinstance(option.default, tuple) else option.default
    if option.repeatable:
        flags.DEFINE_multi_string(name, default, f"{option.help} Repeatable.")
    elif typing.get_origin(kind) is Literal:
        flags.DEFINE_enum(name, default, typing.get_args(kind), option.help, case_sensitive=False)
    elif is_tuple(kind) or typing.get_origin(kind) is list:
        flags.DEFINE_list(name, default, option.help)
    else:
        _BY_TYPE.get(kind, flags.DEFINE_string)(name, default, option.help)


def given(arguments: Sequence[str]) -> dict[str, Any]:
    """The flags that were parsed from `arguments`. A value that is out of its range is refused."""
    values = {name: FLAGS[name].value for name in OPTIONS if FLAGS[name].present}
    for name, value in values.items():
        OPTIONS[name].checked(value)
    # Of --passband and --set=passband= the later prevails, as of any two flags.
    named = re.findall(r"(?m)^--?(set[=\n] *)?(\w+)", "\n".join(arguments))
    is_set_last = {name: bool(by_set) for by_set, name in named}
    replaced = [name for name in Shortcuts.declared() if is_set_last.get(name)]
    return {name: value for name, value in values.items() if name not in replaced}


for _option in OPTIONS.values():
    _define(_option)

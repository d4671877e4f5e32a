"""Settings that a subclass inherits, but that only the members which it replaces would read."""

from ..errors import InputError
from ..options.types import show
from ..runtime.bytecode import names_in
from ..runtime.code_digest import in_package
from .base import Method
from .identity import own_code
from .network_method import NetworkMethod

_OF_ONE_MEMBER = ("learning_rate", "adam_epsilon", "augmentations")  # and not of the trainer
_ONLY_CHECK = ("problems", "create", "__post_init__")


def idle_settings(method: Method) -> dict[str, str]:
    """Each with the member of ours that would have read it."""
    if not (code := own_code(method)) or code.whole.hands_on_self:
        return {}
    ours = [cls for cls in type(method).__mro__ if issubclass(cls, Method) and in_package(cls)]
    members = {name: value for cls in reversed(ours) for name, value in vars(cls).items()}
    inherited = set(ours[0].setting_types())
    inherited -= NetworkMethod.setting_types().keys() - set(_OF_ONE_MEMBER)

    def runs(member: str) -> bool:
        owner = next(cls for cls in type(method).__mro__ if member in vars(cls))
        return in_package(owner) or member in code.whole.names  # as through `super()`

    idle = {}
    for name in sorted(inherited):
        readers = [m for m in members if m not in _ONLY_CHECK and name in names_in(members[m])]
        if readers and not any(map(runs, readers)) and name not in code.whole.names:
            idle[name] = readers[0]
    return idle


def check_settings_apply(method: Method, chosen: set[str]) -> None:
    """Refuses an idle setting that was `chosen`, or changed in a user's class."""
    cls = type(method)
    for name, member in idle_settings(method).items():
        usual = getattr(next(c for c in cls.__mro__ if in_package(c) and name in vars(c)), name)
        is_asked_for = name in chosen or getattr(cls, name) != usual
        if is_asked_for and getattr(method, name) != usual:
            where = "in a `penalty()` of the network" if name == "l2" else "there"
            raise InputError(
                f"{name}={show(getattr(method, name))} would do nothing, since {cls.__name__} has "
                f"its own `{member}`, which does not read it. Use `self.{name}` {where}, or drop "
                "the setting."
            )

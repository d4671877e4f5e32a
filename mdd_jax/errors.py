"""The one error that is the user's to fix."""

import errno

_OF_SYSTEMS = {errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOSPC, errno.ESTALE}


class InputError(ValueError):
    """A mistake in the data or the settings. Its one argument names the cause and the remedy.

    >>> try:
    ...     mdd_jax.load_cohort("no/such/folder")
    ... except mdd_jax.InputError as error:
    ...     print(str(error).partition(". ")[0])
    --data=no/such/folder does not exist
    """


class WrongCall(InputError, TypeError):
    """Python raises a `TypeError` for these, and a program may catch that."""


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) < 60 and "\n" not in text else f"a {type(value).__name__}"


def is_the_machines(error: BaseException) -> bool:
    """Whether it says nothing of the file that was being read."""
    kinds = SystemError, MemoryError, RecursionError, TimeoutError, ConnectionError, BlockingIOError
    return isinstance(error, kinds) or getattr(error, "errno", None) in _OF_SYSTEMS


def listed(headline: str, problems: list[str], remedy: str = "") -> InputError:
    """One error for many problems."""
    return InputError("\n".join([headline, *(f"  - {p}" for p in problems), remedy]).rstrip())

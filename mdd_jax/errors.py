"""The one error that is the user's to fix."""


class InputError(ValueError):
    """A mistake in the data or the settings. The message names the cause and the remedy."""


def listed(headline: str, problems: list[str], remedy: str = "") -> InputError:
    """One error for many problems."""
    return InputError("\n".join([headline, *(f"  - {p}" for p in problems), remedy]).rstrip())

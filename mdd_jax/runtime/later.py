"""Libraries that take long to import, and that a job needs late or never."""

import importlib
import threading
from typing import Any

from ..errors import InputError

_IMPORTING = threading.RLock()  # two threads could enter a library's circle of imports apart


class _Later:
    def __init__(self, library: str) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when doctest or pickle looks it over
            raise AttributeError(name)
        with _IMPORTING:
            library = importlib.import_module(self._library)
            if hasattr(library, name):
                return getattr(library, name)
            return importlib.import_module(f"{self._library}.{name}")


agg: Any = _Later("matplotlib.backends.backend_agg")
matplotlib: Any = _Later("matplotlib")
openpyxl: Any = _Later("openpyxl")
interpolate: Any = _Later("scipy.interpolate")
optimize: Any = _Later("scipy.optimize")
signal: Any = _Later("scipy.signal")
stats: Any = _Later("scipy.stats")
sklearn: Any = _Later("sklearn")


def data_frame(*arguments: Any, **options: Any) -> Any:
    """Only those who ask for one need pandas."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Install it: pip install pandas") from None
    return pandas.DataFrame(*arguments, **options)


def is_data_frame(thing: Any) -> bool:
    return hasattr(thing, "columns") and hasattr(thing, "to_csv")

"""An option is declared once, and Python's signatures agree with that."""

import inspect

import pytest

import mdd_jax
from mdd_jax.options.registry import OPTIONS, not_default

FUNCTIONS = (
    "load_cohort",
    "extract",
    "evaluate",
    "compare",
    "examine",
    "contrast",
    "fit",
    "predict",
)
NOT_OPTIONS = {"cohort", "method", "reading", "settings", "channels", "labelled"}
OWN_DEFAULTS = {("contrast", "permutations"), ("load_cohort", "condition")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_an_option_with_its_default_and_its_help(name):
    function = getattr(mdd_jax, name)
    for argument, parameter in inspect.signature(function).parameters.items():
        assert f"{argument}:" in function.__doc__
        if argument in NOT_OPTIONS or parameter.default is parameter.empty:
            continue
        assert argument in OPTIONS
        if (name, argument) not in OWN_DEFAULTS:
            assert not not_default({argument: parameter.default})

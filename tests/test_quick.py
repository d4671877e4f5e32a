import jax
import pytest

from tests import quick


def test_the_quick_options_reach_the_compiler(monkeypatch):
    quick.compile_with(monkeypatch, {"no_such_option": 1})
    with pytest.raises(jax.errors.JaxRuntimeError, match="no_such_option"):
        jax.jit(lambda x: x + 17)(1)

import jax
import pytest

from tests import quick


def test_the_quick_options_reach_the_compiler(monkeypatch):
    monkeypatch.setattr(quick, "options", lambda: {"no_such_option": 1})
    quick.compile_quickly(monkeypatch)
    with pytest.raises(jax.errors.JaxRuntimeError, match="no_such_option"):
        jax.jit(lambda x: x + 17)(1)

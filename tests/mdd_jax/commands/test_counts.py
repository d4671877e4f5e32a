"""A run states a large count of fits first, and refuses one that could never end."""

import pytest

import mdd_jax
from mdd_jax.commands import evaluate
from tests.mdd_jax.studies import GROUPS, Power, study


@pytest.mark.parametrize(
    "asked",
    [
        {"repeats": 10**6},
        {"permutations": 10**6},
        {"tune": dict.fromkeys(["used", "window_seconds"], range(1, 1001))},
    ],
)
def test_a_million_is_refused_before_the_data_are_read(asked):
    with pytest.raises(mdd_jax.InputError, match=r"the limit of"):
        mdd_jax.evaluate("no/such/folder", Power, **asked)


def test_many_fits_are_counted_before_the_first(monkeypatch, said):
    monkeypatch.setattr(evaluate, "cached_fits", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        mdd_jax.evaluate(
            study(range(12), classes=GROUPS[:2]), Power, folds=2, repeats=40, permutations=2
        )
    assert "in 240 folds" in " ".join(said)

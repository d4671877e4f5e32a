import pytest

from mdd_jax import METHODS
from mdd_jax.methods.earlier_releases import FORMER, Retired

RETIRED = [
    (method, name, old)
    for method, changes in FORMER.items()
    for name, old in changes.items()
    if isinstance(old, Retired)
]


@pytest.mark.parametrize(("method", "name", "old"), RETIRED, ids=[r[0] for r in RETIRED])
def test_a_retired_setting_is_taken_but_not_listed(method, name, old, run):
    shown = run(f"--experiment={method}", "--settings", f"--set={name}={old.former}")
    assert "window_seconds" in shown and f"\n{name} " not in shown
    own = type("Own", (METHODS[method],), {name: old.former})
    assert own().settings() == METHODS[method](**{name: old.former}).settings()
    assert METHODS[method]().settings()[name] == old.today

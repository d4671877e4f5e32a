import pytest

from mdd_jax import METHODS
from mdd_jax.compat.settings import FORMER, former_values
from mdd_jax.methods.settings import is_retired

RETIRED = [
    (method, name, old)
    for method, cls in METHODS.items()
    for name, old in former_values(cls).items()
    if is_retired(cls, name)
]


@pytest.mark.parametrize(("method", "name", "old"), RETIRED)
def test_a_retired_setting_is_taken_but_not_listed(method, name, old, run):
    shown = run(f"--experiment={method}", "--settings", f"--set={name}={old}")
    assert "window_seconds" in shown and f"\n  {name}=" not in shown
    subclass = type("Own", (METHODS[method],), {name: old})
    assert subclass().settings() == METHODS[method](**{name: old}).settings()
    assert METHODS[method]().settings()[name] != old


def test_every_former_value_is_of_a_class_and_a_setting_that_exist():
    classes = {base.__name__: base for cls in METHODS.values() for base in cls.__mro__}
    for name, values in FORMER.items():
        assert values.keys() <= classes[name].setting_types().keys()

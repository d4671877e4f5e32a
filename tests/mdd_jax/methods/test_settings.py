import pytest

from mdd_jax import METHODS, InputError
from mdd_jax.methods.suitability import feature_axes
from mdd_jax.options.types import show

# Small enough for a test, with every layer in place.


@pytest.mark.parametrize("name", METHODS)
def test_settings_survive_the_command_line(name):
    method = METHODS[name]()
    assert METHODS[name].create(**{n: show(v) for n, v in method.settings().items()}) == method


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": "2.5"}, "whole number"),
        ({"passband": "30,2"}, "--passband=30,2"),
        ({"passband": "2,200"}, "Nyquist"),
        ({"learning_rate": "nan"}, "above 0"),
        ({"oder": 3}, "no setting 'oder'"),
        ({"nodes": "F3,F4,P3,X9"}, "needs X9"),
        ({"order": 40}, "too short"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        feature_axes(METHODS["pdc_cnn3d"].create(**settings))

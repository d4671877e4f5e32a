"""Each rule of migrations/. tests/test_stored.py opens the files of real releases."""

import json

import pytest

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.migrations import models, results, settings
from tests.support import ROOT


def todays(cls, **stored):
    return cls(**settings.todays(cls, settings.as_stored(cls, stored)))


def test_every_former_value_is_of_a_class_and_of_a_setting_that_exists_or_is_migrated():
    classes = {base.__name__ for cls in METHODS.values() for base in cls.__mro__}
    assert settings._BEFORE_IT_EXISTED.keys() <= classes
    assert all(todays(cls).reference == "recorded" for cls in METHODS.values())


def test_a_deleted_switch_becomes_the_ordinary_setting_that_computes_the_same():
    assert todays(METHODS["asymmetry_cnn"], segments="longest").segment_seconds == 4
    assert todays(METHODS["asymmetry_cnn"], segments="per_band").segment_seconds is None
    old = todays(METHODS["biomarkers"], within_passband=False, passband=(1, 20))
    assert old.band == (2.5, 28)


@pytest.mark.parametrize("name", ["keras_fans", "calibrate_plain", "any_spelling", "calls_clean"])
def test_a_deleted_setting_is_dropped_from_a_model_and_refused_in_a_command(name):
    assert todays(METHODS["band_covariance"], **{name: False})
    with pytest.raises(mdd_jax.InputError, match=r"docs/upgrading\.md"):
        METHODS["band_covariance"](**{name: False})


def test_the_value_of_a_renamed_setting_moves():
    class Own(mdd_jax.Method):
        own_overlap: int = 1

    method = todays(Own, overlap=64)
    assert (method.own_overlap, method.overlap) == (64, 0)


def test_a_clean_that_was_never_called_is_still_not():
    class Own(METHODS["plv_cnn"]):
        def clean(self, signal):
            raise NotImplementedError

    stored = {"format_version": 3, "config": {}, "training": {}}
    assert models.upgraded(stored, Own)[1].clean is mdd_jax.Method.clean
    assert models.upgraded(stored | {"config": {"calls_clean": True}}, Own)[1] is Own


def test_old_results_gain_a_caution_and_a_headline():
    def stored(release):
        path = ROOT / "tests/stored" / release / "workdirs/evaluate/results.json"
        return json.loads(path.read_bytes())

    assert "release 0.2.0" in results.upgraded(stored("v2"))["reuse"][-1]
    then, now = stored("v4"), results.upgraded(stored("v4"))
    assert now.pop("headline")["value"] == then["metrics"]["subject"]["auc"] and now == then

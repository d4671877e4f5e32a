"""What a release stored must open in every later one. Add folders to stored/; never remake one.

`stored/v1` holds models and a work directory fitted on `tests.support.eeg`, which is noise.
"""

import json
import shutil

import numpy as np
import pytest

import mdd_jax
from tests.support import ROOT, eeg, recording

STORED = ROOT / "tests" / "stored" / "v1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_model_still_predicts_the_same(name):
    (call,) = mdd_jax.predict(mdd_jax.load_model(STORED / name), [recording(eeg(99))])
    np.testing.assert_allclose(call.window_p_mdd, EXPECTED[name], atol=1e-3)


def test_a_stored_work_directory_is_still_protected(tmp_path):
    shutil.copytree(STORED / "workdir", tmp_path / "workdir")
    cohort = mdd_jax.load_cohort([recording(eeg(i), f"s{i}", i % 2) for i in range(4)])
    with pytest.raises(mdd_jax.InputError, match=r"holds results\.json"):
        mdd_jax.evaluate(cohort, "band_covariance", budget="smoke", workdir=tmp_path / "workdir")

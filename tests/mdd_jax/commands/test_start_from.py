"""What a saved network has seen, and which electrode its weights are for."""

import dataclasses

import numpy as np
import pytest

import mdd_jax
from mdd_jax import InputError
from mdd_jax.evaluation.training_data import KnownSignals
from tests.mdd_jax.studies import CHANNELS, PowerNetwork
from tests.support import close, eeg, recording

STILL = {"learning_rate": 1e-9, "epochs": 1}
WIDER = (*CHANNELS[::-1], "Oz")


def cohort_of(seeds, prefix="s", cropped=0, channels=CHANNELS):
    names = (*CHANNELS, "Oz")
    signals = {seed: 1.1**cropped * eeg(seed, 20, channels=4)[:, cropped * 256 :] for seed in seeds}
    people = [recording(x, f"{prefix}{i}", i % 2, channels=names) for i, x in signals.items()]
    return mdd_jax.load_cohort(people, channels=channels)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("start") / "model"
    mdd_jax.fit(cohort_of(range(4)), PowerNetwork, epochs=1).save(folder)
    return folder


@pytest.mark.parametrize("channels", [CHANNELS, WIDER])
def test_a_renamed_and_cropped_copy_is_recognised(saved, channels):
    again = cohort_of([2, 10, 11, 12, 13], "other", 1, channels)
    later = mdd_jax.fit(cohort_of(range(20, 24)), PowerNetwork, start_from=saved, **STILL)
    for model in (mdd_jax.load_model(saved, PowerNetwork), later):
        with pytest.raises(InputError, match="other2 is of one"):
            mdd_jax.evaluate(again, PowerNetwork, folds=2, start_from=model)
        assert [call.in_training for call in mdd_jax.predict(model, again)] == [True] + [False] * 4


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("old", [False, True])
def test_the_methods_claim_no_more_than_was_checked(saved, old, tmp_path):
    model = mdd_jax.load_model(saved, PowerNetwork)
    model = dataclasses.replace(model, signals=KnownSignals()) if old else model
    job = {"folds": 2, "start_from": model, "workdir": tmp_path} | STILL
    results = mdd_jax.evaluate(cohort_of(range(10, 14)), PowerNetwork, **job)
    text = (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert ("could not be checked" in text) == old != ("No test subject matched" in text)
    assert any("could not be checked" in note for note in results["notes"]) == old


def test_each_electrode_keeps_its_weights(saved, said):
    cohort, model = (
        cohort_of(range(10, 14), channels=WIDER),
        mdd_jax.load_model(saved, PowerNetwork),
    )
    later = mdd_jax.fit(cohort, PowerNetwork, start_from=saved, channels=CHANNELS[::-1], **STILL)
    close(*(np.array([c.p_mdd for c in mdd_jax.predict(m, cohort)]) for m in (later, model)))
    other = mdd_jax.fit(
        cohort, PowerNetwork, start_from=saved, channels=("Oz", "Pz", "Fz"), **STILL
    )
    assert other.method.channels == ("Fz", "Oz", "Pz") and any("Oz from Cz" in s for s in said)


def test_a_model_without_its_landmarks_is_damaged(saved, tmp_path):
    mdd_jax.load_model(saved, PowerNetwork).save(tmp_path / "model")
    (tmp_path / "model/landmarks.npz").unlink()
    with pytest.raises(InputError, match=r"landmarks\.npz"):
        mdd_jax.load_model(tmp_path / "model", PowerNetwork)

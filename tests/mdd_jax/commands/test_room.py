"""Large features: what a job says that it needs, and that it reads them from a file."""

import dataclasses

import numpy as np
import pytest

import mdd_jax
from mdd_jax.extraction import features as extraction
from mdd_jax.extraction import resources as room
from mdd_jax.fitting import running as fitting
from mdd_jax.papers.ours import method
from mdd_jax.runtime import memory
from tests.mdd_jax.studies import GROUPS, Power, PowerNetwork, study
from tests.support import close

LINEAR = mdd_jax.METHODS["band_covariance"](channels=Power.channels)


@pytest.fixture(scope="module")
def cohort():
    return study(range(18), classes=GROUPS[:2])


def all_is_large(monkeypatch):
    for module, name in (
        (room, "MAPPED"),
        (extraction, "MAPPED"),
        (fitting, "LARGE"),
        (method, "LARGE"),
    ):
        monkeypatch.setattr(module, name, 100)


@pytest.mark.parametrize("settings", [{}, {"overlap": 0.5}, {"first_seconds": 5}])
def test_the_estimate_is_the_features_size(settings, cohort):
    chosen = dataclasses.replace(LINEAR, window_seconds=2, **settings)
    assert (
        room.feature_bytes(cohort, chosen, chosen.axes())
        == mdd_jax.extract(cohort, chosen).values.nbytes
    )


@pytest.mark.parametrize("chosen", [LINEAR, PowerNetwork])
def test_mapped_features_give_the_same_scores(chosen, cohort, monkeypatch, said):
    usual, mapped, memmap = mdd_jax.evaluate(cohort, chosen, folds=2), [], np.memmap
    all_is_large(monkeypatch)
    monkeypatch.setattr(
        np, "memmap", type("M", (memmap,), {"__init__": lambda *a, **k: mapped.append(1)})
    )
    large = mdd_jax.evaluate(cohort, chosen, folds=2)
    assert mapped and sum("GB of memory" in line for line in said) == 1
    close(*(r["metrics"]["window"]["brier"] + 1 for r in (large, usual)), 1e-3)


def test_a_model_of_large_features_predicts_alike(cohort, monkeypatch):
    models = [mdd_jax.fit(cohort, LINEAR)]
    all_is_large(monkeypatch)
    models.append(mdd_jax.fit(cohort, LINEAR))
    calls = ([c.window_values for c in mdd_jax.predict(model, cohort)] for model in models)
    close(*calls, 5e-3)


def test_what_cannot_fit_is_refused_and_the_remedy_works(cohort, monkeypatch):
    all_is_large(monkeypatch)
    size = room.feature_bytes(cohort, LINEAR, LINEAR.axes())
    monkeypatch.setattr(room, "memory_limit", lambda: room._BASE + 0.6 * size)
    with pytest.raises(mdd_jax.InputError, match=r"needs at least .*first_seconds"):
        mdd_jax.extract(cohort, LINEAR)
    assert len(mdd_jax.extract(cohort, LINEAR, first_seconds=4)) == len(cohort)


def test_a_schedulers_limit_counts(tmp_path, monkeypatch):
    for name, text in {"a": "max\n", "b": "123456\n"}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_limit_files", lambda: [tmp_path / name for name in "abc"])
    assert memory.memory_limit() == 123456

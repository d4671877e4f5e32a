"""The Python interface as a notebook meets it."""

import doctest
import inspect
import json
import pickle
import pydoc
import re

import numpy as np
import pandas as pd
import pytest
from flax import nnx

import mdd_jax
from mdd_jax import InputError
from tests.mdd_jax.studies import GROUPS, Power, study
from tests.support import eeg, slow, write_edf

MODULES = (mdd_jax, mdd_jax.kernels, mdd_jax.networks)
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}
PUBLIC = {name: thing for name, thing in PUBLIC.items() if callable(thing)}


def test_every_name_completes_and_is_in_the_help():
    assert set(mdd_jax.__all__) <= set(dir(mdd_jax))
    assert "evaluate(cohort" in pydoc.render_doc(mdd_jax, renderer=pydoc.plaintext)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_documents_its_arguments_its_result_and_an_example(name):
    thing, text = PUBLIC[name], PUBLIC[name].__doc__
    assert ">>>" in text
    if not inspect.isclass(thing) or issubclass(thing, nnx.Module):
        parameters = inspect.signature(
            thing.__init__ if inspect.isclass(thing) else thing
        ).parameters
        public = [p for p in parameters if p != "self" and p[0] != "_"]
        assert [p for p in public if not re.search(rf"\b{p}\b[\w, ]*:", text)] == []
        assert inspect.isclass(thing) or "Returns:" in text


@slow
@pytest.mark.parametrize(
    "name", [*mdd_jax.networks.__all__, *(n for n in mdd_jax.__all__ if n in PUBLIC)]
)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"mdd_jax": mdd_jax, "np": np, "nnx": nnx, name: PUBLIC[name], "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.fixture(scope="module")
def cohort():
    return study(classes=GROUPS[:2])


def test_everything_prints_briefly_and_goes_into_pandas(cohort):
    results, features = mdd_jax.evaluate(cohort, Power, folds=2), mdd_jax.extract(cohort, Power)
    model, audit = mdd_jax.fit(cohort, Power), mdd_jax.examine(cohort)
    calls = mdd_jax.predict(model, cohort)
    assert all(
        len(repr(thing)) < 2500 for thing in (cohort, results, features, model, calls, audit)
    )
    assert json.loads(json.dumps(results)) == results == pickle.loads(pickle.dumps(results))
    scores = results.to_pandas().set_index(["level", "score"])
    assert scores.loc[("subject", "auc"), "value"] == results["metrics"]["subject"]["auc"]
    assert len(cohort) == len(cohort.to_pandas()) == len(calls.to_pandas()) == 12
    np.testing.assert_array_equal(features.to_pandas().iloc[:, 4:], features.values)
    assert "passband" in audit.to_pandas()["name"].tolist()


class Saved(Power):
    channels = ("Fz", "Cz")


def test_paths_a_data_frame_and_a_dictionary_are_taken(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for i in range(7):
        write_edf(tmp_path / f"eeg/{i}.edf", eeg(i, 8, channels=2) * (1 + i % 2), Saved.channels)
    labels = [0, 1, 0, 1, 0, 1, None]  # floats, in pandas
    frame = pd.DataFrame({"file": [f"eeg/{i}.edf" for i in range(7)], "label": labels})
    frame = frame.rename_axis("subject")
    with pytest.raises(InputError, match="DataFrame, line 8"):
        mdd_jax.evaluate(frame, Saved)
    frame[:6].to_csv("list.csv", float_format="%g")
    split = {"test": frame.index[4:6]}
    results = mdd_jax.evaluate(frame[:6], Saved, protocol="fixed", split=split)
    assert [(s["subject"], s["label"]) for s in results["subjects"]] == [("4", "HC"), ("5", "MDD")]
    settings = {"channels": Saved.channels, "window_seconds": 2, "inner_folds": 2}
    mdd_jax.fit(tmp_path / "list.csv", "band_covariance", **settings).save("model")
    assert [call.decision for call in mdd_jax.predict("model", "list.csv")] == ["HC", "MDD"] * 3


@pytest.mark.parametrize(
    ("mistake", "named"),
    [
        (lambda c: mdd_jax.evaluate(c, Power, folds=2.5), "folds must be a whole number"),
        (lambda c: mdd_jax.evaluate(c, Power, seed=-1), "seed"),
        (lambda c: mdd_jax.evaluate(c, Power, tune="used"), "tune must be a dictionary"),
        (lambda c: mdd_jax.evaluate(c, Power, workdir=3), "workdir must be a path"),
        (lambda c: mdd_jax.evaluate(c, Power, split={"test": ["p00"]}), "fixed"),
        (
            lambda c: mdd_jax.evaluate(c, Power, protocol="fixed", split={"test": "p00"}),
            "look like",
        ),
        (lambda c: mdd_jax.evaluate(c, Power, montage="biosemi64"), "load_cohort"),
        (lambda c: mdd_jax.evaluate(c), "method"),
        (lambda c: mdd_jax.evaluate("band_covariance", c), "not a method"),
        (lambda c: mdd_jax.evaluate(np.zeros((2, 3)), Power), "data must be"),
        (lambda c: mdd_jax.load_cohort("simulated", clases=[]), "Did you mean classes"),
        (lambda c: mdd_jax.predict(c, c), "model must be"),
        (lambda c: mdd_jax.score(c), "what `predict` returns"),
        (lambda c: mdd_jax.load_model(None), "must be a path, not None"),
        (lambda c: Power(usde=2), "no setting 'usde'"),
    ],
)
def test_a_mistake_is_an_input_error(mistake, named, cohort):
    with pytest.raises(InputError, match=named):
        mistake(cohort)

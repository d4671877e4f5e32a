"""What can be taken out of a run: its models, their embeddings and exports, and their history."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from flax import nnx
from sklearn.dummy import DummyClassifier
from sklearn.metrics import roc_auc_score

import mdd_jax
from mdd_jax import InputError
from tests.mdd_jax.studies import OUTCOMES, Power, PowerNetwork, study

pytestmark = pytest.mark.usefixtures("undrawn")
ONLY_JAX = """
import sys
sys.modules.update(dict.fromkeys(["mdd_jax", "kernels", "flax", "mne", "optax"]))
import jax, numpy as np
exported = jax.export.deserialize(bytearray(open("model.jax", "rb").read()))
print(float(exported.call(np.load("windows.npy"))), exported.fun_name)
"""


@pytest.fixture(scope="module")
def cohort():
    return study(effect=1.2, **OUTCOMES["two"])


def windows_of(model, cohort, at=0):
    signal = cohort.signal(cohort.recordings[at]).pick(model.method.channels)
    return model.method.windows(signal)[0].astype(np.float32)


@pytest.mark.parametrize("method", [PowerNetwork, Power(adjust=["weight"]), DummyClassifier()])
def test_each_kept_model_gives_its_folds_predictions_and_knows_only_its_people(cohort, method):
    settings = {} if isinstance(method, mdd_jax.Method) else {"channels": cohort.channels}
    results = mdd_jax.evaluate(cohort, method, folds=2, keep_models=True, **settings)
    scores = {entry["subject"]: entry["p_bipolar"] for entry in results["subjects"]}
    assert len(results.models) == 2
    for model, fold in zip(results.models, results["folds"], strict=True):
        for call in mdd_jax.predict(model, cohort):
            assert call.in_training == (call.subject in fold["train_subjects"])
            if not call.in_training:
                assert call.raw_score == pytest.approx(scores[call.subject], abs=1e-5)


def test_models_are_saved_with_their_run_and_with_no_other(cohort, tmp_path):
    job = {"cohort": cohort, "method": Power, "folds": 3, "workdir": tmp_path}
    plain = mdd_jax.evaluate(**job)
    assert plain.models == []
    kept = mdd_jax.evaluate(**job, keep_models=True)
    digests = [model.digest for model in kept.models]
    assert kept["subjects"] == plain["subjects"] and len(set(digests)) == 3
    for again in (mdd_jax.evaluate(**job, keep_models=True), mdd_jax.load_results(tmp_path, Power)):
        assert [model.digest for model in again.models] == digests
    mdd_jax.evaluate(**job, seed=1, overwrite=True)
    assert mdd_jax.load_results(tmp_path, Power).models == []
    with pytest.raises(InputError, match="cannot be saved"):
        mdd_jax.evaluate(**job | {"method": DummyClassifier()}, keep_models=True)


def test_embeddings_are_what_the_layer_before_the_logits_reads(cohort):
    class TwoHeads(nnx.Module):
        def __init__(self, rngs):
            self.body, self.head = nnx.Linear(3, 8, rngs=rngs), nnx.Linear(8, 1, rngs=rngs)
            self.other = nnx.Linear(3, 2, rngs=rngs)

        def __call__(self, x):
            logits = nnx.jit(lambda head, z: head(z))(self.head, nnx.tanh(self.body(x)))
            return logits + 0 * self.other.kernel.sum(), self.other(x)

    class Method(PowerNetwork):
        def network(self, rngs):
            return TwoHeads(rngs)

        def objective(self, network, batch, key):
            return self.loss(network(batch.x)[0], batch.y)

    model = mdd_jax.fit(cohort, Method)
    embedded, features = model.embed(cohort), mdd_jax.extract(cohort, Method)
    np.testing.assert_allclose(
        embedded.values, np.tanh(model.network().body(features.values)), 1e-4, 1e-6
    )
    assert embedded.subject.tolist() == features.subject.tolist()


def test_embeddings_of_training_people_are_said_to_leak(cohort):
    model = mdd_jax.fit(cohort, PowerNetwork)
    seen = mdd_jax.evaluate(model.embed(cohort), "linear_probe", folds=2)
    assert "These features leak" in str(seen) and "it had not seen" not in str(seen)
    others = study(range(18, 36), 1.2, **OUTCOMES["two"])
    assert "leak" not in str(
        mdd_jax.evaluate(model.embed(others), "linear_probe", folds=2)["finding"]
    )
    with pytest.raises(InputError, match="not a network"):
        mdd_jax.fit(cohort, Power).embed(cohort)


@pytest.mark.parametrize("pooling", ["mean", "median", "vote"])
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_an_export_gives_what_predict_does(outcome, pooling):
    cohort = study(effect=1.1, **OUTCOMES[outcome])
    model = mdd_jax.fit(cohort, PowerNetwork(pooling=pooling, epochs=2))
    call, windows = mdd_jax.predict(model, cohort)[0], windows_of(model, cohort)
    whole, each = model.export(), model.export(pooled=False)
    np.testing.assert_allclose(whole.call(windows), call.raw_score, 1e-4, 1e-6)
    np.testing.assert_allclose(each.call(windows), call.window_values, 1e-4)
    of_three = model.method._outcome.pool(call.window_values[:3], pooling)
    np.testing.assert_allclose(whole.call(windows[:3]), of_three, 1e-4, 1e-6)


NETWORKS = [n for n, cls in mdd_jax.METHODS.items() if issubclass(cls, mdd_jax.NetworkMethod)]
MARKS = {"pdc_cnn3d": [], "eegnet": [pytest.mark.slow], "asymmetry_cnn": [pytest.mark.slow]}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=MARKS.get(n, [pytest.mark.repeat])) for n in NETWORKS]
)
def test_each_of_our_networks_is_embedded_and_runs_where_there_is_only_jax(name, tmp_path):
    cohort = mdd_jax.load_cohort("simulated", condition="EC")
    model = mdd_jax.fit(cohort, name, budget="smoke", pooling="mean")
    one = [cohort.recordings[0]]
    (call,), embedded = mdd_jax.predict(model, one), model.embed(one)
    assert len(embedded) == call.windows and embedded.values.shape[1] > 2
    (tmp_path / "model.jax").write_bytes(model.export().serialize())
    np.save(tmp_path / "windows.npy", windows_of(model, cohort))
    done = subprocess.run([sys.executable, "-c", ONLY_JAX], cwd=tmp_path, capture_output=True)
    assert not done.returncode, done.stderr.decode()
    score, needs = done.stdout.decode().split(" ", 1)
    assert float(score) == pytest.approx(call.raw_score, abs=1e-4)
    assert f"resampled to {model.method.fs:g} Hz" in needs and "Fp1, F3" in needs


def test_a_hook_sees_each_epoch_and_adds_to_the_history(cohort, tmp_path):
    class Hooked(PowerNetwork):
        epochs, validation_share = 3, 0.3

        def on_epoch(self, epoch, metrics, network):
            x = np.asarray(features.values)
            p = jax.nn.sigmoid(network(x)[:, 0])
            means = [p[features.subject == s].mean() for s in validation]
            auc = roc_auc_score([cohort.labels[s] for s in validation], means)
            return {"epoch": epoch, "auc_by_hand": auc} | (
                {"late": metrics["loss"]} if epoch > 2 else {}
            )

    features, validation = (
        mdd_jax.extract(cohort, PowerNetwork),
        ["p01", "p02", "p04", "p05", "p07"],
    )
    split = {"test": ["p16", "p17"], "validation": validation}
    results = mdd_jax.evaluate(cohort, Hooked, protocol="fixed", split=split, workdir=tmp_path)
    history = results["folds"][0]["history"]
    assert history["epoch"] == [1, 2, 3] and history["late"] == [None, None, history["loss"][2]]
    assert history["validation_auc"] == pytest.approx(history["auc_by_hand"])
    assert b"auc_by_hand" in next(tmp_path.rglob("events.out.*")).read_bytes()


@pytest.mark.parametrize(("returned", "said"), [([1], "dictionary"), ({"loss": -1}, "Rename")])
def test_a_hook_may_only_add_numbers(cohort, returned, said):
    class Hooked(PowerNetwork):
        def on_epoch(self, epoch, metrics, network):
            return returned

    with pytest.raises(InputError, match=said):
        mdd_jax.fit(cohort, Hooked)

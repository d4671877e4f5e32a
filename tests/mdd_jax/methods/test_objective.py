"""Any training objective, and the batches that it gets."""

import dataclasses
import importlib
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import mdd_jax
from mdd_jax.methods.network_method import compiled
from mdd_jax.runtime import preemption
from mdd_jax.runtime.devices import as_an_accelerator
from mdd_jax.training.schedule import Schedule
from tests.mdd_jax.studies import CHANNELS, GROUPS, OUTCOMES, PowerNetwork, signal, study
from tests.support import ROOT, cpu_only, finish, recording, slow, start, write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")
PEOPLE = np.arange(90) // 5
X = np.random.default_rng(0).standard_normal((90, 3), np.float32) + PEOPLE[:, None] % 2
TASK = mdd_jax.Task(np.float32(X), PEOPLE % 2, PEOPLE, np.arange(83), np.arange(0), seed=1)
SMALL = {"channels": CHANNELS, "epochs": 4, "learning_rate": 0.03}


class Usual(PowerNetwork):
    def objective(self, network, batch, key):
        return self.loss(network(batch.x), batch.y)


class OneNumber(PowerNetwork):
    def objective(self, network, batch, key):
        losses = super().objective(network, batch, key)
        return (losses * batch.weight).sum() / (batch.weight > 0).sum()


class Noisy(PowerNetwork):
    windows_per_person = 4

    def objective(self, network, batch, key):
        return self.loss(network(batch.x + jax.random.normal(key, batch.x.shape)), batch.y)


class Rebuilding(PowerNetwork):
    def network(self, rngs):
        return nnx.Sequential(nnx.Linear(3, 8, rngs=rngs), nnx.tanh, nnx.Linear(8, 3, rngs=rngs))

    def objective(self, network, batch, key):
        return jnp.square(network(batch.x) - batch.x).mean(1)


def unlabelled(people):
    return [recording(signal(i), f"u{i}", None, channels=CHANNELS, condition="EC") for i in people]


@pytest.fixture(scope="module")
def cohort():
    return study(**OUTCOMES["two"])


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    return importlib.import_module


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("method", [Usual, OneNumber])
def test_the_usual_loss_as_an_objective_trains_the_same_weights(method, balanced):
    task = dataclasses.replace(TASK, train=np.arange(5, 78), balanced=balanced)
    usual, ours = PowerNetwork(epochs=2).fit(task), method(epochs=2).fit(task)
    for name in usual:
        np.testing.assert_allclose(ours[name], usual[name], atol=1e-5)


SEEN = []


class Watching(PowerNetwork):
    def objective(self, network, batch, key):
        jax.debug.callback(lambda *fields: SEEN.append(list(map(np.array, fields))), *batch)
        return super().objective(network, batch, key)


@pytest.mark.parametrize("protocol", ["subject", "window"])
def test_every_field_of_a_batch_is_of_its_example(protocol):
    cohort = study(range(15), covariates=["weight"], classes=GROUPS)
    SEEN.clear()
    mdd_jax.evaluate(
        cohort, Watching, epochs=1, batch_size=7, folds=2, protocol=protocol, class_weight=None
    )
    features = mdd_jax.extract(cohort, Watching)
    x, y, subject, site, covariates, weight = map(np.concatenate, zip(*SEEN, strict=True))
    real = weight > 0
    assert set(weight) == {0, 1} and set(subject[real]) == set(range(15))
    window = np.abs(x[real, None] - features.values).sum(-1).argmin(1)
    recordings = [features.recordings[at] for at in features.recording[window]]
    assert subject[real].tolist() == [int(r.subject[1:]) for r in recordings]
    assert y[real].tolist() == [r.label for r in recordings]
    assert site[real].tolist() == [int(r.site[-1]) for r in recordings]
    weights = [float(r.cell("weight")) for r in recordings]
    np.testing.assert_allclose(covariates[real, 0], weights, rtol=1e-6)


def test_a_batch_has_several_windows_of_each_person_and_an_epoch_has_every_window():
    people = np.repeat(np.arange(9), 8)
    method = PowerNetwork(epochs=2, batch_size=12, windows_per_person=4)
    schedule = Schedule(method, np.arange(72), people, seed=0)
    batches = [step.rows for step in schedule.one_pass()]
    assert sorted(np.concatenate(batches)) == list(range(72))
    assert all((np.bincount(people[rows]) % 4 == 0).all() for rows in batches)
    with pytest.raises(mdd_jax.InputError, match="more than batch_size"):
        PowerNetwork(batch_size=2, windows_per_person=4)


def test_it_resumes_to_the_same_weights(tmp_path):
    method = Noisy(epochs=3, validation_share=0.2)
    whole = method.fit(dataclasses.replace(TASK))
    saving, shares = dataclasses.replace(TASK, checkpoint=tmp_path / "checkpoint"), []

    def stop_soon(share):
        shares.append(share)
        if len(shares) == 3:
            preemption.stop_requested.set()

    try:
        with pytest.raises(preemption.Preempted):
            method.fit(dataclasses.replace(saving, advance=stop_soon))
    finally:
        preemption.stop_requested.clear()
    np.testing.assert_equal(method.fit(saving), whole)
    assert set(saving.details["history"]) == {"loss", "validation_loss", "validation_auc"}


@slow
def test_an_accelerators_loop_trains_the_same_weights():
    method = Noisy(epochs=2, adam_epsilon=1e-2, validation_share=0.2)
    with as_an_accelerator(None):
        usual = method.fit(dataclasses.replace(TASK))
    with as_an_accelerator(2**30):
        looped = method.fit(dataclasses.replace(TASK))
    for name in usual:
        np.testing.assert_allclose(looped[name], usual[name], atol=2e-5)


@slow
def test_several_devices_share_a_batch_and_give_the_same_model(tmp_path):
    flags = [f"--experiment={ROOT}/examples/pooled_loss.py:PooledLoss", "--mode=train"]
    flags += [f"--data={write_cohort(tmp_path / 'in')}", "--epochs=3", "--set=adam_epsilon=0.01"]
    losses = []
    for count in ("1", "4"):
        virtual = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": count}
        finish(start(*flags, f"--workdir={tmp_path / count}", env=virtual))
        stored = json.loads((tmp_path / count / "model/model.json").read_text())
        assert stored["devices"]["count"] == int(count)
        losses.append(stored["training"]["history"]["loss"])
    np.testing.assert_allclose(*losses, rtol=1e-4)


@slow
@cpu_only("no accelerator runs a twin")
def test_a_papers_network_keeps_its_twin():
    class Doubled(mdd_jax.METHODS["pdc_cnn3d"]):
        def objective(self, network, batch, key):
            return 2 * super().objective(network, batch, key)

    def trained(method):
        steps = compiled(method)
        state = steps.initial(0)
        return type(steps.network(state.params | state.statistics))

    plain = type(Doubled().network(nnx.Rngs(0)))
    assert trained(Doubled()) is trained(mdd_jax.METHODS["pdc_cnn3d"]()) is not plain


def test_it_can_be_tuned_and_is_reported(cohort, tmp_path):
    tune = {"learning_rate": [1e-9, 0.05]}
    results = mdd_jax.evaluate(cohort, Usual, folds=2, tune_folds=2, tune=tune, workdir=tmp_path)
    assert all(fold["chosen"] == {"learning_rate": 0.05} for fold in results["folds"])
    assert "[Describe your own objective.]" in (tmp_path / "methods.md").read_text()


def test_stored_folds_are_not_reused_once_the_sites_change(cohort, tmp_path):
    mdd_jax.evaluate(cohort, Usual, folds=2, epochs=1, workdir=tmp_path)
    moved = tuple(dataclasses.replace(r, site=r.subject[-1]) for r in cohort)
    with pytest.raises(mdd_jax.InputError, match="--overwrite"):
        mdd_jax.evaluate(
            dataclasses.replace(cohort, recordings=moved),
            Usual,
            folds=2,
            epochs=1,
            workdir=tmp_path,
        )


def test_a_wrong_result_is_named():
    class Matrix(PowerNetwork):
        def objective(self, network, batch, key):
            return network(batch.x) ** 2

    with pytest.raises(mdd_jax.InputError, match=r"objective returns shape \(16, 1\)"):
        Matrix().fit(dataclasses.replace(TASK))


def test_a_model_without_labels_starts_another_class_and_predicts_nothing(cohort, tmp_path, said):
    model = mdd_jax.fit(unlabelled(range(30, 36)), Rebuilding, workdir=tmp_path)
    assert "without labels on 6 subjects" in repr(model)
    assert model.training["history"]["loss"][-1] < model.training["history"]["loss"][0] / 2
    with pytest.raises(mdd_jax.InputError, match="predicts nothing"):
        mdd_jax.predict(model, cohort)

    frozen = {"start_from": tmp_path / "model", "learning_rate": 1e-12, "epochs": 1}
    tuned = mdd_jax.fit(cohort, PowerNetwork, **frozen)
    np.testing.assert_allclose(tuned.weights["layers.0.kernel"], model.weights["layers.0.kernel"])
    assert tuned.training["start_from"]["layers"] == ["layers.0"]
    assert "saved network: layers.0. These start anew: layers.2" in " ".join(said)
    assert len(mdd_jax.predict(tuned, cohort)) == len(cohort)


def test_what_cannot_go_without_labels_is_refused(cohort):
    with pytest.raises(mdd_jax.InputError, match="label"):
        mdd_jax.fit(unlabelled(range(4)), Usual)
    with pytest.raises(mdd_jax.InputError, match="reads no label"):
        mdd_jax.fit(cohort, Rebuilding, tune={"epochs": [1, 2]})

    class Wider(PowerNetwork):
        def network(self, rngs):
            return nnx.Linear(3, self.outputs, rngs=rngs)

    model = mdd_jax.fit(unlabelled(range(30, 34)), Rebuilding, epochs=1)
    with pytest.raises(mdd_jax.InputError, match="No layer of wider"):
        mdd_jax.fit(cohort, Wider, start_from=model)


def test_pre_training_on_the_test_people_is_refused_under_any_name(cohort):
    model = mdd_jax.fit(unlabelled([1, 30, 31]), Rebuilding, epochs=1)
    with pytest.raises(mdd_jax.InputError, match="people who would be scored"):
        mdd_jax.evaluate(cohort, PowerNetwork, start_from=model, folds=2)


def test_the_pooled_loss_is_that_of_each_persons_mean_logit(example, cohort):
    method = example("pooled_loss").PooledLoss
    batch = mdd_jax.Batch(
        x=jnp.array([[1.0], [3], [-2], [50]]),
        y=jnp.array([1.0, 1, 0, 1]),
        subject=jnp.array([0, 0, 1, 0]),
        weight=jnp.array([1.0, 1, 1, 0]),
    )
    losses = method().objective(lambda x: x, batch, None)
    np.testing.assert_allclose(losses[:3], np.log1p(np.exp([-2, -2, -2])), rtol=1e-5)
    results = mdd_jax.evaluate(cohort, method, folds=2, **SMALL | {"epochs": 20})
    assert results["metrics"]["subject"]["auc"] > 0.9


def test_gradient_reversal_hides_the_site_and_keeps_the_label(example):
    """The site is in one feature and the label in another, and they mostly go together."""
    method, rng = example("gradient_reversal").GradientReversal, np.random.default_rng(0)
    people = np.arange(640) // 8
    y, site = people % 2, (people + (people % 10 < 2)) % 2
    x = rng.standard_normal((640, 3), np.float32) + np.float32(np.c_[2 * y, 4 * site, 0 * y])
    task = mdd_jax.Task(x, y, people, np.arange(640), np.arange(0), 0, all_sites=site)
    shown = {}
    for strength in (0, 4):
        settings = {"unlearn": "site", "epochs": 60, "learning_rate": 0.01, "norm_momentum": 0.5}
        unlearning = method(channels=["Fz"], strength=strength, hidden=4, **settings)
        weights = unlearning.fit(dataclasses.replace(task))
        p = unlearning.predict(weights, x)
        assert np.mean((p > 0.5) == y) > 0.75
        shown[strength] = np.mean([np.corrcoef(p[y == k], site[y == k])[0, 1] for k in (0, 1)])
    assert shown[0] > 0.4 and abs(shown[4]) < shown[0] / 2


def test_masked_pre_training_leaves_the_test_people_out(example, cohort, monkeypatch):
    module, fit, models = example("masked_pretraining"), mdd_jax.fit, []
    monkeypatch.setattr(mdd_jax, "fit", lambda *a, **k: models.append(fit(*a, **k)) or models[-1])
    test = ["p01", "p02", "p04", "p05"]
    results = module.evaluate_pretrained(cohort, test, **SMALL)
    assert [subject["subject"] for subject in results["subjects"]] == test
    assert models[0].training["subjects"] == len(cohort.labels) - 4
    assert results["config"]["start_from"]["layers"] == ["encoder.linear", "encoder.standardise"]

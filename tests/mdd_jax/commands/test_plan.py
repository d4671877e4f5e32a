"""Choices are resolved in one way, whoever makes them and wherever a class lives."""

import dataclasses

import numpy as np
import pytest

import mdd_jax
from mdd_jax import METHODS
from mdd_jax.commands import evaluate as evaluation
from mdd_jax.commands.job import Job
from mdd_jax.fitting import running as fitting
from mdd_jax.methods.threading_rules import is_thread_safe
from mdd_jax.options.running import RunOptions
from mdd_jax.planning.resolving import plan_for
from mdd_jax.runtime.shard import Shard
from mdd_jax.runtime.workdir import open_workdir
from tests.mdd_jax.studies import CHANNELS, OUTCOMES, Power, study
from tests.support import eeg, recording

pytestmark = pytest.mark.usefixtures("undrawn")
XIA = ["attention_cnn", "plv_cnn", "coherence_cnn", "transfer_entropy_cnn", "cnn_lstm", "deprnet"]


@pytest.fixture(scope="module")
def cohort():
    return study(range(30), **OUTCOMES["two"])


@pytest.mark.parametrize("name", XIA)
def test_a_subclasss_clean_is_called(name):
    class Trimmed(METHODS[name]):
        def clean(self, signal):
            good = np.arange(len(signal.good)) >= self.samples
            return dataclasses.replace(signal, good=good)

    loaded = mdd_jax.load_cohort([recording(eeg(0, 24) / 2)], labelled=False)
    signal = loaded.signal(loaded.recordings[0]).pick(Trimmed().channels)
    assert METHODS[name]().windows(signal)[1][0] == 0 < Trimmed().windows(signal)[1][0]


def test_only_steps_that_were_left_to_the_budget_are_spread_over_many_folds(cohort):
    cls = METHODS["pdc_cnn3d"]
    usual = cls.budgets["quick"]["steps_per_epoch"]

    def steps(method=cls, **options):
        plan = plan_for(cohort, method, RunOptions(protocol="loso", **options))
        return [candidate.method.steps_per_epoch for candidate in plan.candidates]

    assert steps() == [usual * 10 // len(cohort.labels)] != [usual]
    assert steps(set={"steps_per_epoch": usual}) == steps(cls(steps_per_epoch=usual)) == [usual]
    assert steps(tune={"steps_per_epoch": [usual, usual + 1]}) == [usual, usual + 1]


def test_a_replaced_setting_leaves_the_others_to_the_budget(cohort):
    cls = METHODS["pdc_cnn3d"]
    replaced = dataclasses.replace(cls(batch_size=cls.batch_size), order=3)
    method = plan_for(cohort, replaced, RunOptions(budget="smoke")).method
    assert method == cls.create(
        "smoke", order=3, batch_size=cls.batch_size, _outcome=cohort.outcome
    )


@pytest.mark.parametrize("name", ["pdc_cnn3d", "region_features"])
def test_an_empty_subclass_can_do_all_that_its_base_can(name):
    cohort, base = mdd_jax.load_cohort("simulated", condition="EC"), METHODS[name]
    subclass = type("Empty", (base,), {})
    ours, theirs = (plan_for(cohort, m, RunOptions(protocol="paper")) for m in (base, subclass))
    assert (theirs.protocol, theirs.published) == (ours.protocol, ours.published)
    assert is_thread_safe(subclass())
    assert not is_thread_safe(type("Cleaning", (base,), {"clean": lambda _, signal: signal})())


def test_a_plain_fit_is_balanced_wherever_its_class_lives():
    class Counting(Power):
        __module__ = "mdd_jax.papers.new_paper"

        def fit(self, task):
            task.details["counts"] = np.bincount(task.y).tolist()
            return super().fit(task)

    unequal = study([i for i in range(36) if i % 3 == 1 or i < 12], **OUTCOMES["two"])
    results = mdd_jax.evaluate(unequal, Counting, folds=2, class_weight="balanced")
    assert [fold["counts"] for fold in results["folds"]] == [[24, 24]] * 2


def test_predict_leaves_out_what_the_command_does():
    def people(seeds, name, seconds=8):
        return [
            recording(eeg(i, seconds, channels=3), f"{name}{n}", None, channels=CHANNELS)
            for n, i in enumerate(seeds)
        ]

    model = mdd_jax.fit(study(**OUTCOMES["two"]), Power, window_seconds=6, held_out_folds=0)
    data = [*people([40, 41], "new"), *people([42], "short", seconds=5)]
    controls = people([50, 51, 52, 53, 54, 50], "control")
    with pytest.raises(mdd_jax.InputError, match=r"short0.* too short"):
        mdd_jax.predict(model, data)
    reading = {"channels": CHANNELS, "labelled": False, "skip_unusable": True}
    loaded = [mdd_jax.load_cohort(recordings, **reading) for recordings in (data, controls)]
    fewer = mdd_jax.predict(model, data[:2], controls=controls[:5])
    for calls in (
        mdd_jax.predict(model, data, controls=controls, skip_unusable=True),
        mdd_jax.predict(model, loaded[0], controls=loaded[1]),
    ):
        assert [(c.subject, c.threshold) for c in calls] == [
            (c.subject, c.threshold) for c in fewer
        ]


@pytest.mark.parametrize(
    ("axis", "entries", "stored"),
    [
        ("channels", CHANNELS, "channels"),
        ("channels", ("a", "b", "c"), "channels_axis"),
        ("label", (None, 1, "x"), "label_axis"),
        ("about", (1, 2, 3), "about_axis"),
    ],
)
def test_an_axis_may_have_any_name(axis, entries, stored, cohort, tmp_path):
    named = type("Named", (Power,), {"axes": lambda self: {axis: list(entries)}})
    features = mdd_jax.extract(cohort, named, workdir=tmp_path)
    with np.load(tmp_path / "features.npz") as file:
        assert file["axes"].tolist() == ["window", stored]
        assert list(map(str, file[stored])) == list(map(str, entries))
        assert (file["label"] == features.label).all() and tuple(file["channels"]) == CHANNELS


def test_a_recording_replaced_after_its_check_is_refused_and_not_cached(tmp_path):
    for index in range(2):
        np.save(tmp_path / f"s{index}.npy", eeg(index, 8, channels=3))
    (manifest := tmp_path / "list.csv").write_text(
        "file,subject,label\ns0.npy,a,HC\ns1.npy,b,MDD\n"
    )
    reading = {"sampling_rate": 256, "unit": "uV", "channel_names": CHANNELS, "channels": CHANNELS}
    loaded = mdd_jax.load_cohort(manifest, **reading)
    truth, original = mdd_jax.extract(loaded, Power).values, (tmp_path / "s1.npy").read_bytes()
    np.save(tmp_path / "s1.npy", eeg(9, 8, channels=3))
    with pytest.raises(mdd_jax.InputError, match=r"s1\.npy has changed since it was checked"):
        mdd_jax.extract(loaded, Power, cache=tmp_path / "cache")
    (tmp_path / "s1.npy").write_bytes(original)
    assert (mdd_jax.extract(loaded, Power, cache=tmp_path / "cache").values == truth).all()

    signal, info = loaded.signal(loaded.recordings[0]), loaded.surveys["s0.npy"]
    assert info.is_of(signal.with_data(signal.data * (1 + 1e-14)))
    assert not info.is_of(signal.with_data(signal.data * 1.001))


def test_the_last_task_of_an_array_reports_whatever_the_order(cohort, tmp_path, monkeypatch):
    """Task 0 is ahead in the first candidate, and task 1 does its share during the second."""
    options = RunOptions(folds=2, tune={"window_seconds": [2, 4]}, tune_folds=2, permutations=1)

    def task(index):
        job = Job(options, open_workdir(tmp_path, None, shard=Shard(index, 2)), {})
        return evaluation.evaluate_plans([plan_for(cohort, Power, options)], job)

    def run_group(fits, store):
        if store.shard.index == 0 and fits[0].method.window_seconds == 4 and not others:
            others.append(task(1))
        usual(fits, store)

    usual, others = fitting._run_group, []
    monkeypatch.setattr(fitting, "_run_group", run_group)
    (results,) = task(0)
    assert others == [None] and (tmp_path / "report.html").exists()
    alone = mdd_jax.evaluate(
        cohort, Power, folds=2, tune=options.tune, tune_folds=2, permutations=1
    )
    assert results["subjects"] == alone["subjects"]
    assert results["controls"]["shuffled"] == alone["controls"]["shuffled"]

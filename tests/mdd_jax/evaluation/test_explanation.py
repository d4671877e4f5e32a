"""--explain must find what was planted, and nothing where there is nothing."""

import dataclasses

import numpy as np
import pytest
from flax import nnx
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mdd_jax
from benchmarks import explanations
from mdd_jax.evaluation.explanation import importance, replacement
from mdd_jax.evaluation.explanation.gradients import integrated_gradients
from mdd_jax.fitting import running as fitting
from mdd_jax.reports.explanation import explanation_parts, statements
from mdd_jax.training import trainer
from mdd_jax.training.steps import Steps
from tests.mdd_jax.studies import CHANNELS, GROUPS, OUTCOMES, Power, PowerNetwork, study
from tests.support import close, repeat, slow, smooth_eeg

pytestmark = pytest.mark.usefixtures("undrawn")
WELL = {"classes": GROUPS[:2]}


def ranked(importances):
    return sorted(importances, key=importances.get, reverse=True)


def windows(seed):
    return np.stack(np.split(smooth_eeg(seed), 10, 1)).astype("f4")


def variant(own, others, name):
    parts = replacement.parts_of([f"c{k}" for k in range(19)], 256, 512, None)
    return dict(
        zip((p.name for p in parts), replacement.replaced(own, others, parts, 256), strict=True)
    )[name]


def test_a_band_is_the_other_persons_and_the_rest_stays():
    own, others = windows(0), 3 * windows(1)
    freqs, power = signal.welch(np.array([variant(own, others, "beta"), own, others]), 256)
    new, old, given = power.mean((1, 2))
    close(new[(freqs > 15) & (freqs < 28)], given[(freqs > 15) & (freqs < 28)], 0.02)
    close(new[(freqs < 10) | (freqs > 33)], old[(freqs < 10) | (freqs > 33)], 0.02)


def test_a_channels_own_rhythm_is_removed_in_any_reference():
    own, others = windows(0), windows(1)
    rhythm = np.zeros_like(own)
    rhythm[:, 4] = 9 * np.sin(np.arange(512) * np.pi / 16)

    def averaged(x):
        return x - x.mean(1, keepdims=True)

    new = variant(own + rhythm, others, "c4")
    close(new, variant(own, others, "c4"))
    close(variant(averaged(own + rhythm), averaged(others), "c4"), averaged(new))


def test_a_residual_is_that_of_least_squares_on_differences():
    x = windows(0)[:1].astype(float)
    x -= x.mean(-1, keepdims=True)
    target, rest = x[0, 0] - x[0, 1], x[0, 2:] - x[0, 1]
    expected = target - np.linalg.lstsq(rest.T, target)[0] @ rest
    close(replacement.residual_maps(x)[0] @ x[0], expected, 0.1)  # but for its ridge


def test_integrated_gradients_of_a_product_have_their_closed_form():
    class Product(nnx.Module):
        def __call__(self, x):
            return x[:, 0] * x[:, 1] + 3 * x[:, 2]

    class Method(PowerNetwork):
        def network(self, rngs):
            return Product()

    x, aim = np.float32([[2, 5, 1]]), np.float32([[-1]])
    shares, whole = integrated_gradients(Steps(Method()), {}, x, np.float32([0, 1, 0]), aim)
    close(shares, [[-2 * 3, -4 * 1, -3]])
    close(whole, [-13])


def test_attributions_are_summed_for_each_connection():
    shares, axes = np.arange(8.0).reshape(2, 2, 2), {"sink": "ab", "source": "ab", "freq": [1, 2]}
    arrays = {"attributions": shares, "completeness": np.array([1.0, 10])}
    links = importance.attributions([importance.Probed(0, [], axes, arrays)])["attributions"]
    means = {name: entry["mean"] for name, entry in links["connections"].items()}
    assert means == {"a ← a": 1, "a ← b": 5, "b ← a": 9, "b ← b": 13}


def test_only_a_channel_that_carries_something_is_named():
    """Fz and Cz differ between the groups. The model reads Pz too, which says nothing."""
    results = mdd_jax.evaluate(study(range(60), 1.15, **WELL), Power, folds=4, explain=True)
    found = results["explanation"]
    assert max(found["p"]["channels"]["Fz"], found["p"]["channels"]["Cz"]) < 0.05
    (said,) = statements(results | {"explanation": found | {"channels": {"Fz": 0.1, "Pz": 0.2}}})
    assert "Fz (" in said and "Pz" not in said


def test_a_model_without_skill_is_not_probed(monkeypatch):
    monkeypatch.delattr(fitting, "Probe")
    results = mdd_jax.evaluate(study(effect=1, **WELL), Power, folds=2, explain=True)
    assert results["explanation"] == {"informative": False, "channels": {}, "bands": {}}


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_channels_that_differ_lead_for_every_outcome(outcome):
    """Cz and Pz are loud in the second and third group, and the model does not read Pz."""
    results = mdd_jax.evaluate(study(**OUTCOMES[outcome]), Power, used=2, folds=3, explain=True)
    found = results["explanation"]
    assert found["informative"] and ranked(found["channels"])[-1] == "Pz"
    assert found["channels"]["Pz"] == 0 < 0.05 < max(found["channels"].values())
    assert len(found["by_fold"]["channels"]["Cz"]) == 3
    assert list(found["bands"]) == ["delta", "theta", "alpha", "beta", "gamma"]


def test_a_network_is_attributed_without_training_again_and_later_runs_keep_it(
    tmp_path, monkeypatch
):
    train, fits = trainer.train, []
    monkeypatch.setattr(trainer, "train", lambda *given: fits.append(1) or train(*given))
    job = {"cohort": study(**WELL), "method": PowerNetwork, "folds": 2, "workdir": tmp_path}
    found = mdd_jax.evaluate(**job, explain=True)["explanation"]
    shares = {name: entry["mean"] for name, entry in found["attributions"]["axis1"].items()}
    assert ranked(shares)[-1] == "2" and found["attribution_error"] < 0.02 and len(fits) == 2
    again = mdd_jax.evaluate(**job)
    assert again["explanation"] == found
    rough = again | {"explanation": found | {"attribution_error": 0.5}}
    assert len(explanation_parts(rough)) < len(explanation_parts(again))


def log_power(x):
    return np.log(x.var(-1))


def test_a_tuned_estimator_is_explained_after_its_run_with_one_person_left_out(tmp_path):
    estimator = make_pipeline(FunctionTransformer(log_power), LogisticRegression())
    job = {"channels": CHANNELS, "protocol": "loso", "workdir": tmp_path, "tune_folds": 2}
    job |= {"cohort": study(**WELL), "method": estimator, "tune": {"window_seconds": [1, 2]}}
    plain, explained = mdd_jax.evaluate(**job), mdd_jax.evaluate(**job, explain=True)
    assert plain["metrics"] == explained["metrics"]
    assert ranked(explained["explanation"]["channels"])[-1] == "Pz"


def test_at_chance_there_is_nothing_to_explain(tmp_path):
    job = {"method": Power, "folds": 2, "explain": True}
    results = mdd_jax.evaluate(study(effect=1, **WELL), **job, workdir=tmp_path / "chance")
    assert not results["explanation"]["informative"]
    mdd_jax.evaluate(study(**WELL), **job, workdir=tmp_path / "real", permutations=1)
    for name, nothing in {"chance": True, "real": False}.items():
        page = (tmp_path / name / "report.html").read_text(encoding="utf-8")
        assert ("nothing to explain" in page) == nothing != ("Importance of channels" in page)


def test_it_is_refused_where_nobody_is_unseen(run):
    with pytest.raises(mdd_jax.InputError, match="unseen people"):
        run("--experiment=band_covariance", "--protocol=window", "--explain")


@slow
@repeat
@pytest.mark.as_shipped
def test_the_simulated_links_lead():
    assert set(explanations.simulated_links(epochs=3)[:3]) == {"Fz ← Pz", "F3 ← P3", "F4 ← P4"}


@slow
def test_a_rhythm_planted_in_real_eeg_is_found(husm_closed):
    some = dataclasses.replace(husm_closed, recordings=husm_closed.recordings[:30])
    found = explanations.planted_rhythm(some, "band_covariance", 6)["explanation"]
    assert found["informative"]
    assert [ranked(found[n])[0] for n in ("channels", "bands")] == ["C4", "theta"]

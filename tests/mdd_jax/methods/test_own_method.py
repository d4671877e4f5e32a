"""A user's method, from a class, a file or scikit-learn."""

import dataclasses
import json
import re
import shlex
import sys

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mdd_jax
from mdd_jax import InputError
from mdd_jax.commands import evaluate as evaluation
from mdd_jax.extraction import features as extraction
from mdd_jax.methods.identity import feature_identity, own_code
from mdd_jax.papers.lookup import choose
from tests.support import ROOT, slow, write_cohort

SOURCE = """
import jax, jax.numpy as jnp, numpy as np, mdd_jax
import own_helper

OFFSET = np.array([1.0])

@jax.jit
def spread(x):
    return x.std(-1) ** 1

def centred(x):
    from own_lazy import SHIFT
    return x - SHIFT

class Mine(mdd_jax.Method):
    window_seconds = 2
    slope: float = 3.0
    after_features = ("slope",)

    def features(self, windows):
        return centred(own_helper.gain(jnp.log(jax.vmap(spread)(windows)))) + OFFSET[None]

    def fit(self, task):
        means = [task.x[task.y == label].mean(0) for label in (0, 1)]
        return {"line": means[1] - means[0], "centre": jnp.array(means).mean(0)[None]}

    def predict(self, weights, x):
        return 1 / (1 + np.exp(-self.slope * (x - weights["centre"]) @ weights["line"]))
"""
FILES = {
    "mine.py": SOURCE,
    "own_helper.py": "def gain(x):\n    return 2 * x\n",
    "own_lazy.py": "SHIFT = 5\n",
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohort"), 8)


@pytest.fixture(scope="module")
def cohort(data):
    return mdd_jax.load_cohort(data)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes the user's files with one edit, and forgets them as a new process would."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        for name in [n for n in sys.modules if n.startswith(("own_", "_method_"))]:
            del sys.modules[name]
        return f"{tmp_path}/mine.py:Mine"

    return write


@pytest.mark.usefixtures("undrawn")
def test_a_file_is_evaluated_resumed_trained_and_applied(run, write, data, tmp_path, monkeypatch):
    flags = [f"--experiment={write()}", f"--data={data}", "--workdir=w", "--folds=2"]
    first = run(*flags)
    results = json.loads((tmp_path / "w/results.json").read_text())
    assert results["metrics"]["subject"]["accuracy"] == 1
    assert (results["experiment"], results["metrics"]["window"]["count"]) == ("mine", 80)

    write()
    monkeypatch.delattr(evaluation, "cached_fits")
    monkeypatch.setattr(extraction, "_compute", lambda *_: pytest.fail("they are cached"))
    assert run(*flags) == first
    run(*flags, "--mode=train", "--set=slope=2")
    predict = [
        "--mode=predict",
        "--model=w/model",
        f"--data={data}",
        "--workdir=p",
        "--cache=w/cache",
    ]
    with pytest.raises(InputError, match=r"--experiment=FILE\.py:CLASS"):
        run(*predict)
    assert "MDD S4" in run(*predict, flags[0])
    assert "has changed" not in (tmp_path / "p/predictions.csv").read_text()

    write("-self.slope", "-2 * self.slope")
    with pytest.raises(InputError, match="--overwrite"):
        run(*flags)
    run(*predict, flags[0], "--overwrite")
    assert "has changed since it was fitted" in (tmp_path / "p/predictions.csv").read_text()


@pytest.mark.parametrize(
    "edit",
    [
        ("jnp.log", "jnp.sqrt"),
        ("** 1", "** 2"),
        ("[1.0]", "[2.0]"),
        ("2 * x", "3 * x"),
        ("= 5", "= 6"),
    ],
)
def test_an_edit_anywhere_in_the_feature_code_renews_the_cache(edit, write, data, tmp_path):
    cohort = mdd_jax.load_cohort(data / "H S1 EC.edf")
    before = mdd_jax.extract(cohort, write(), cache=tmp_path).values
    assert not np.allclose(mdd_jax.extract(cohort, write(*edit), cache=tmp_path).values, before)


def test_comments_change_nothing_and_the_classifier_keeps_its_features(write):
    def digests(*edit):
        method = choose(write(*edit)).create("quick")
        return feature_identity(method), own_code(method).whole.digest

    assert digests() == digests("class Mine", "# A remark.\n\nclass Mine")
    (features, code), (later_features, later_code) = digests(), digests("1 / (1", "1.0 / (1")
    assert features == later_features and code != later_code


def test_a_helper_redefined_in_a_notebook_renews_the_cache(cohort, tmp_path):
    notebook = {"mdd_jax": mdd_jax, "__name__": "notebook"}
    exec(
        "def f(x): return x.std(-1)\n"
        "class Mine(mdd_jax.NetworkMethod):\n"
        "    features = lambda self, x: f(x)\n"
        "    network = None",
        notebook,
    )
    before = mdd_jax.extract(cohort, notebook["Mine"], cache=tmp_path).values
    exec("def f(x): return x.var(-1)", notebook)
    after = mdd_jax.extract(cohort, notebook["Mine"], cache=tmp_path).values
    np.testing.assert_allclose(after, before**2, 1e-4)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scheduled(mdd_jax.NetworkMethod):
    name = "scheduled"
    peak: float = 0.1

    def features(self, windows):
        return jnp.log(windows.std(-1))

    def network(self, rngs):
        layers = nnx.BatchNorm(19, rngs=rngs), nnx.Dropout(0.1, rngs=rngs)
        return nnx.Sequential(*layers, nnx.Linear(19, 2, rngs=rngs))

    def optimiser(self, steps):
        return optax.sgd(optax.cosine_decay_schedule(self.peak, steps), momentum=0.9)


@slow
def test_flaxs_own_layers_train_under_any_optimiser_and_reload(cohort, tmp_path):
    model = mdd_jax.fit(cohort, Scheduled(epochs=30))
    model.save(tmp_path / "m")
    calls = mdd_jax.predict(mdd_jax.load_model(tmp_path / "m", Scheduled), cohort)
    assert [call.decision for call in calls] == [call.label for call in calls]
    still, longer = (mdd_jax.fit(cohort, Scheduled, peak=0, epochs=n).weights for n in (1, 2))
    np.testing.assert_array_equal(still["layers.2.kernel"], longer["layers.2.kernel"])


def log_power(x):
    assert x.shape[1:] == (19, 1024) and 5 < x.std() < 50
    return np.log(x.var(-1))


@slow
@pytest.mark.usefixtures("undrawn")
def test_scikit_learn_is_cloned_and_compared_on_the_same_folds(cohort, tmp_path):
    pipeline = make_pipeline(FunctionTransformer(log_power), LogisticRegression())
    ridge = make_pipeline(FunctionTransformer(lambda x: np.log(x.std(-1))), RidgeClassifier())
    results = mdd_jax.compare(cohort, {"a": pipeline, "b": ridge}, folds=2, passband=(2, 30))
    assert [m["subject"]["metrics"]["subject"]["auc"] for m in results["methods"].values()] == [
        1,
        1,
    ]
    assert not hasattr(pipeline[-1], "coef_")

    mdd_jax.evaluate(cohort, pipeline, folds=2, workdir=tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        changed = pipeline.set_params(logisticregression__tol=1e-5)
        mdd_jax.evaluate(cohort, changed, folds=2, workdir=tmp_path)
    model = mdd_jax.fit(cohort, pipeline)
    assert all(call.decision == call.label for call in mdd_jax.predict(model, cohort))
    with pytest.raises(InputError, match="cannot be saved"):
        model.save(tmp_path / "model")


@slow
def test_pyriemann_on_husm(husm_closed):
    cohort = husm_closed
    results = mdd_jax.evaluate(
        cohort, f"{ROOT}/examples/riemann.py:riemann", folds=3, first_seconds=24
    )
    assert results["metrics"]["subject"]["count"] == 54
    assert results["metrics"]["subject"]["auc"] > 0.8


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"fit": mdd_jax.Method.fit}, "must define fit"),
        ({"features": lambda self, x: np.asarray(x)}, "must be a JAX function"),
        ({"features": lambda self, x: x.mean()}, r"\[window, \.\.\.\]"),
        ({"axes": lambda self: {"a": [1]}}, "do not fit its features' shape"),
        ({"predict": lambda self, w, x: expit(x)}, "one probability"),
        ({"predict": lambda self, w, x: x[:, 0] + 2}, "from 0 to 1"),
        ({"name": "pdc_cnn3d"}, "another name"),
    ],
)
def test_mistakes_in_a_method_are_named(members, message, cohort):
    sound = {"features": lambda self, x: x.std(-1), "fit": lambda self, task: {}, "predict": None}
    with pytest.raises(InputError, match=message):
        mdd_jax.evaluate(cohort, type("Mine", (mdd_jax.Method,), sound | members), folds=2)


@pytest.mark.usefixtures("undrawn")
def test_examine_is_the_audits_file(cohort, tmp_path):
    audit = mdd_jax.examine(cohort, workdir=tmp_path)
    assert audit == json.loads((tmp_path / "audit.json").read_text()) == mdd_jax.examine(cohort)


@slow
@pytest.mark.usefixtures("undrawn")
def test_the_tutorial(run, data, tmp_path):
    page = (ROOT / "docs/your-own-method.md").read_text()
    assert (ROOT / "examples/own_method.py").read_text() in page
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    commands = re.findall(r"^python run\.py (.*)", page.replace("\\\n", ""), re.MULTILINE)
    for command in commands:
        output = run(*shlex.split(command), f"--data={data}", "--budget=smoke", "--cache=cache")
    assert len(commands) == 2 and re.search(r"^band_power .*/8 subjects", output, re.MULTILINE)


@pytest.mark.parametrize(
    ("member", "meant"),
    [("optimizer", "optimiser"), ("learning_rte", "learning_rate"), ("Epochs", "epochs")],
)
def test_a_near_miss_is_refused_unless_it_is_used(member, meant):
    base = mdd_jax.METHODS["plv_cnn"]
    with pytest.raises(InputError, match=f"defines {member}, .* mean {meant}"):
        choose(type("Mine", (base,), {member: 1})).create("quick")
    used = {member: 1, "inputs": eval(f"lambda self, x: x * self.{member}"), "remark": "unused"}
    assert choose(type("Mine", (base,), used)).create("quick").remark == "unused"

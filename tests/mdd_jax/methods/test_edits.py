"""No edit of a user's code may return what the old code computed."""

import dataclasses
import sys
import threading

import numpy as np
import pytest

import mdd_jax
from mdd_jax.methods.identity import feature_identity, own_code
from mdd_jax.papers.lookup import choose
from tests.support import eeg, recording

HEAD = "import re, types, functools, enum, jax, optax, scipy.special, numpy as np, mdd_jax\n"
CLASS = """
class M(mdd_jax.Method):
    def features(self, w): return {}
    def fit(self, task): return dict()
    def predict(self, weights, x): return np.full(len(x), 0.5)
"""
GAIN = "class G:\n    def __init__(s, k): s.k = k\n    def of(s, x): return s.k * x\n"
# What the features refer to as X, and an edit of it.
EDITS = [
    ("X = np.log", "log", "log10"),
    ("X = scipy.special.erf", "erf", "expit"),
    ("X = types.MappingProxyType({'gain': 8})", "8", "9"),
    ("X = re.compile('F.')", "F.", "P."),
    ("X = optax.piecewise_constant_schedule(1.0, {100: 0.1})", "0.1", "0.5"),
    ("X = optax.adam(optax.cosine_decay_schedule(1.0, 100))", "100", "200"),
    (GAIN + "X = jax.vmap(G(2).of)", "(2)", "(3)"),
    (GAIN + "X = jax.jit(functools.partial(G.of, G(2)))", "s.k *", "s.k +"),
    ("X = jax.vmap(jax.numpy.sum, in_axes=0)", "=0", "=1"),
    ("X = types.ModuleType('h'); X.gain = 2", "2", "3"),
    ("X = types.SimpleNamespace(h=types.ModuleType('h')); X.h.gain = 2", "2", "3"),
    ("class X:\n    def __matmul__(s, x): return 2 * x", "2", "3"),
    ("class X(enum.Enum):\n    A = 2", "2", "3"),
    ("def X(): return X.gain\nX.gain = 2", "2", "3"),
    ("X = jax.custom_jvp(lambda x: x); X.defjvp(lambda p, t: (p[0], 2 * t[0]))", "2", "3"),
    ("X = jax.random.key(2)", "2", "3"),
    ("X = jax.numpy.arange(2000.0).at[999].set(5)", "5", "6"),
    ("X = np.random.default_rng(2)", "2", "3"),
    ("X = {frozenset({'a', 'b'})}", "'b'", "'c'"),
]


@pytest.fixture(scope="module")
def cohort():
    return mdd_jax.load_cohort([recording(eeg(i, 8), f"s{i}", i % 2) for i in range(4)])


def in_a_notebook(source, space=None):
    space = {"__name__": "notebook"} if space is None else space
    exec(HEAD + source, space)
    return space["M"]


@pytest.mark.parametrize(("source", "old", "new"), EDITS)
def test_an_edit_is_seen_without_a_file_and_the_same_code_is_known_again(source, old, new):
    first, same, edited = (
        in_a_notebook(text + CLASS.format("X"))()
        for text in (source, source, source.replace(old, new))
    )
    assert not own_code(first).whole.doubts
    assert feature_identity(first) == feature_identity(same) != feature_identity(edited)


@pytest.mark.parametrize(
    "source",
    [
        "X = (i for i in [1])",
        "X = np.frompyfunc(abs, 1, 1)",
        "def X(name): return globals()[name]",
        "import importlib\ndef X(name): return importlib.import_module(name)",
    ],
)
def test_what_cannot_be_read_is_a_doubt(source):
    assert own_code(in_a_notebook(source + CLASS.format("X"))()).whole.doubts


@pytest.mark.usefixtures("undrawn")
def test_under_a_doubt_nothing_is_reused_and_the_results_say_so(cohort, tmp_path, monkeypatch):
    space = {"__name__": "notebook", "LOCK": threading.Lock(), "gain": 1}
    source = CLASS.format("LOCK and globals()['ga' + 'in'.lower()] * w.std(-1)")
    method = in_a_notebook(source.replace("np.full(len(x), 0.5)", "x[:, 0] / 99"), space)
    first = mdd_jax.evaluate(cohort, method, folds=2, workdir=tmp_path)
    space["gain"] = 2
    second = mdd_jax.evaluate(cohort, method, folds=2, workdir=tmp_path)
    assert second["subjects"][0]["p_mdd"] == pytest.approx(2 * first["subjects"][0]["p_mdd"])
    assert any("Nothing stored is reused" in note for note in second["notes"])


def test_a_jitted_helper_forgets_a_global_that_was_edited(cohort, tmp_path):
    space = {"__name__": "notebook"}
    method = in_a_notebook(
        "K = 1\nX = jax.jit(lambda w: K * w.std(-1))" + CLASS.format("X(w)"), space
    )
    before = mdd_jax.extract(cohort, method, cache=tmp_path).values
    space["K"] = 2
    np.testing.assert_allclose(mdd_jax.extract(cohort, method, cache=tmp_path).values, 2 * before)


def test_fresh_reads_a_data_file_again(cohort, tmp_path):
    method = in_a_notebook(CLASS.format(f"w.std(-1) * np.loadtxt('{tmp_path}/k')"))
    values = []
    for gain, fresh in ((1, False), (2, True), (3, False)):
        (tmp_path / "k").write_text(str(gain))
        values.append(mdd_jax.extract(cohort, method, cache=tmp_path, fresh=fresh).values[0, 0])
    assert np.divide(values, values[0]) == pytest.approx([1, 2, 2])


@pytest.mark.usefixtures("undrawn")
def test_what_a_job_changes_is_no_edit_and_what_the_user_changes_is(cohort, tmp_path):
    space = {"__name__": "notebook", "state": {"gain": 1, "calls": 0}}
    source = "def X(w):\n    state['calls'] += 1\n    return state['gain'] * w.std(-1)"
    method = in_a_notebook(source + CLASS.format("X(w)"), space)
    first = mdd_jax.evaluate(cohort, method, folds=2, workdir=tmp_path)
    assert space["state"]["calls"]
    assert mdd_jax.evaluate(cohort, method, folds=2, workdir=tmp_path) == first
    space["state"]["gain"] = 2
    with pytest.raises(mdd_jax.InputError, match="--overwrite"):
        mdd_jax.evaluate(cohort, method, folds=2, workdir=tmp_path)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "helpers", raising=False)

    def write(folder, power, head="import helpers\n", features="helpers.power(w)"):
        (folder := tmp_path / folder).mkdir(exist_ok=True)
        (folder / "helpers.py").write_text(f"def power(w): return w.{power}(-1)")
        (folder / "m.py").write_text(HEAD + head + CLASS.format(features))
        return f"{folder}/m.py:M"

    return write


def test_a_line_that_no_object_shows_is_seen_in_the_source(write):
    def identity(precision):
        head = f"import os\nos.environ.get('{precision}')\n"
        return feature_identity(choose(write("a", "std", head, "w")).create("quick"))

    assert identity("low") == identity("low") != identity("high")


def test_each_folder_has_its_own_helpers_as_they_are_now(write, cohort):
    a, b = choose(write("a", "std")), choose(write("b", "var"))
    spread, variance = (mdd_jax.extract(cohort, method).values for method in (a, b))
    np.testing.assert_allclose(variance, spread**2, 1e-4)
    for folder, power, expected in (("a", "std", spread), ("a", "var", variance)):
        np.testing.assert_array_equal(
            mdd_jax.extract(cohort, write(folder, power)).values, expected
        )


def test_a_late_import_of_anothers_helper_is_refused(write, cohort):
    late = "def X(w):\n    import helpers\n    return helpers.power(w)\n"
    a, b = (write(folder, power, late, "X(w)") for folder, power in (("a", "std"), ("b", "var")))
    with pytest.raises(mdd_jax.InputError, match="imports helpers inside a function"):
        mdd_jax.compare(cohort, {"a": a, "b": b}, folds=2)
    spread, variance = (mdd_jax.extract(cohort, method).values for method in (a, b))
    np.testing.assert_allclose(variance, spread**2, 1e-4)


def test_a_dataclass_and_a_network_of_ours_raise_no_doubt():
    @dataclasses.dataclass
    class Config:
        sizes: list = dataclasses.field(default_factory=list)

    class Mine(mdd_jax.METHODS["pdc_cnn3d"]):
        def network(self, rngs):
            return Config() and mdd_jax.networks.PdcNetwork(rngs)

    assert not own_code(Mine()).whole.doubts

"""What a work directory reuses, and what the run then says."""

import ast
import dataclasses
import io
import shutil
import tokenize

import numpy as np
import pytest

import mdd_jax
from mdd_jax.extraction import features as extraction
from mdd_jax.fitting import examples as fitting
from mdd_jax.runtime import source_code
from mdd_jax.runtime.shard import Shard
from mdd_jax.runtime.workdir import open_workdir
from tests.support import ROOT, eeg, finish, recording, slow, start, write_cohort

pytestmark = pytest.mark.usefixtures("undrawn")
CHANNELS = ["F3", "F4"]
FAST = {"channels": CHANNELS}


@pytest.fixture(scope="module")
def cohort():
    people = [
        recording(eeg(i, 8, channels=2), f"s{i}", i % 2, channels=CHANNELS) for i in range(20)
    ]
    return mdd_jax.load_cohort(people, channels=CHANNELS)


@pytest.fixture
def work(monkeypatch):
    """Gives the recordings and the fits that were computed since it was last called."""
    done = []
    for module, name in ((extraction, "_compute"), (fitting, "Task")):
        usual = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, f=usual, n=name, **k: done.append(n) or f(*a, **k)
        )

    def work():
        counts = done.count("_compute"), done.count("Task")
        done.clear()
        return counts

    return work


def evaluate(cohort, folder, **more):
    return mdd_jax.evaluate(cohort, "band_covariance", folds=2, workdir=folder, **FAST | more)


@pytest.fixture
def edit(monkeypatch):
    """As if a file of ours had been edited before Python started."""

    def edit(name, added="\nEDITED = True\n"):
        files = source_code._IMPORTED | {name: source_code._IMPORTED[name] + added}
        monkeypatch.setattr(source_code, "_IMPORTED", files)
        monkeypatch.setattr(source_code, "_read", lambda: files)

    return edit


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("kernels/_covariance.py", (20, 2)),
        ("preprocessing/filters.py", (20, 2)),
        ("papers/ours/method.py", (20, 2)),
        ("training/calibration.py", (0, 2)),
        ("layers/plain.py", (0, 2)),
    ],
)
def test_an_edit_of_our_code_is_refused_and_then_computed(
    name, counts, cohort, tmp_path, work, edit
):
    first = evaluate(cohort, tmp_path)
    assert evaluate(cohort, tmp_path) == first and work() == (20, 2)
    edit(name)
    with pytest.raises(mdd_jax.InputError, match=r"(?s)other code.*load_results.*--overwrite"):
        evaluate(cohort, tmp_path)
    assert mdd_jax.load_results(tmp_path) == first
    evaluate(cohort, tmp_path, overwrite=True)
    assert work() == counts


@pytest.mark.parametrize(
    ("name", "added", "is_rewritten"),
    [
        ("reports/page.py", "\nEDITED = True\n", True),
        ("papers/khan_2021/method.py", "\nEDITED = True\n", False),
        ("kernels/_covariance.py", "\n# A comment.\n", False),
    ],
)
def test_other_edits_compute_nothing_again(name, added, is_rewritten, cohort, tmp_path, work, edit):
    evaluate(cohort, tmp_path)
    (tmp_path / "report.html").write_text("earlier")
    work()
    edit(name, added)
    evaluate(cohort, tmp_path)
    assert work() == (0, 0)
    assert ((tmp_path / "report.html").read_text() != "earlier") == is_rewritten


def test_an_edit_after_the_import_reuses_nothing(cohort, tmp_path, work, said, monkeypatch):
    evaluate(cohort, tmp_path)
    edited = source_code._IMPORTED | {"kernels/_covariance.py": "EDITED = True"}
    monkeypatch.setattr(source_code, "_read", lambda: edited)
    work()
    evaluate(cohort, tmp_path, overwrite=True)
    assert work() == (20, 2) and "Restart Python" in " ".join(said)


def test_only_comments_and_docstrings_are_left_out_of_a_digest():
    def is_docstring(line):
        return isinstance(line, ast.Expr) and isinstance(getattr(line.value, "value", 0), str)

    def tokens(source):
        found = tokenize.generate_tokens(io.StringIO(source + "\n").readline)
        return [token for token in found if token.type != tokenize.COMMENT and token.string.strip()]

    for name, source in source_code._IMPORTED.items():
        if name.endswith(".py"):
            lines = {n.lineno for n in ast.walk(ast.parse(source)) if is_docstring(n)}
            code = [t.string for t in tokens(source) if t.start[0] not in lines]
            assert [t.string for t in tokens(source_code.without_commentary(source))] == code, name


@pytest.mark.parametrize(
    ("name", "counts"),
    [("extract", (20, 0)), ("fit", (20, 3)), ("compare", (40, 8)), ("predict", (20, 0))],
)
def test_fresh_computes_everything_once_in_every_job(name, counts, cohort, tmp_path, work):
    model = mdd_jax.fit(cohort, "band_covariance", held_out_folds=0, **FAST)
    arguments, more = {
        "extract": ((cohort, "band_covariance"), FAST),
        "fit": ((cohort, "band_covariance"), FAST | {"held_out_folds": 2}),
        "compare": ((cohort, ["band_covariance"]), FAST | {"folds": 2, "permutations": 1}),
        "predict": ((model, cohort), {}),
    }[name]
    work()
    for fresh, expected in ((False, counts), (False, (0, 0)), (True, counts)):
        getattr(mdd_jax, name)(*arguments, **more, workdir=tmp_path, fresh=fresh)
        assert work() == expected


def test_a_stopped_fresh_run_resumes_without_the_flag(cohort, tmp_path, work, monkeypatch):
    evaluate(cohort, tmp_path)
    with monkeypatch.context() as patch, pytest.raises(NameError):
        patch.delattr(fitting, "Task")
        evaluate(cohort, tmp_path, fresh=True)
    work()
    evaluate(cohort, tmp_path)
    assert work() == (0, 2)


def test_fresh_does_not_replace_another_runs_results_or_join_an_array(cohort, tmp_path):
    evaluate(cohort, tmp_path)
    with pytest.raises(mdd_jax.InputError, match="--overwrite"):
        evaluate(cohort, tmp_path, seed=1, fresh=True)
    with pytest.raises(mdd_jax.InputError, match="--shard cannot go with --fresh"):
        open_workdir(tmp_path, None, shard=Shard(0, 2), fresh=True)


@pytest.mark.parametrize(("column", "values"), [("site", "AB"), ("sex", "mf"), ("age", (20, 60))])
def test_a_column_added_later_reaches_the_results(column, values, cohort, tmp_path, work):
    old = evaluate(cohort, tmp_path)
    described = [dataclasses.replace(r, **{column: values[r.label]}) for r in cohort.recordings]
    new = evaluate(dataclasses.replace(cohort, recordings=tuple(described)), tmp_path)
    assert new["controls"]["best_nuisance"]["name"] == column and f"{column} 100%" in new["audit"]
    assert new["folds"] == old["folds"] and work() == (20, 2)


def test_a_fit_on_other_rows_is_not_reused(tmp_path):
    workdir, checkpoint = open_workdir(tmp_path, None), tmp_path / "fold0.checkpoint"
    these, those = workdir.fit("fold0", "these"), workdir.fit("fold0", "those")
    these.begin()
    checkpoint.touch()
    these.begin()
    assert checkpoint.exists()
    these.end(({}, {"p": np.ones(1)}))
    assert these.result() and not those.result()
    checkpoint.touch()
    those.begin()
    assert not checkpoint.exists()


@slow
def test_a_kernel_edited_in_a_checkout_is_seen(tmp_path):
    for folder in ("kernels", "mdd_jax", "experiments"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "run.py", tmp_path)
    flags = ["--experiment=band_covariance", "--mode=features", "--workdir=w"]
    flags.append(f"--data={write_cohort(tmp_path / 'data', 2)}")

    def run(*more):
        finish(start(*flags, *more, program=("run.py",), cwd=tmp_path))
        with np.load(tmp_path / "w/features.npz") as stored:
            return stored["features"]

    before = run()
    kernel = tmp_path / "kernels/_covariance.py"
    kernel.write_text(kernel.read_text().replace("np.sqrt(2 / (", "np.sqrt(2 * 4 / ("))
    assert np.allclose(run("--overwrite"), 4 * before)

"""The manual builds as a site, and names only what exists."""

import posixpath
import re
import shlex

import pytest

import mdd_jax
from experiments.cli.flags import FLAGS
from manual import reference
from manual.__main__ import build, pages
from tests.support import ROOT, slow

WRITTEN = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


@pytest.mark.parametrize(
    ("module", "groups"),
    [
        (mdd_jax, reference.PYTHON),
        (mdd_jax.kernels, reference.KERNELS),
        (mdd_jax.networks, reference.NETWORKS),
    ],
)
def test_the_reference_has_every_public_name_once(module, groups):
    public = [name for name in module.__all__ if callable(getattr(module, name))]
    assert sorted(" ".join(groups.values()).split()) == sorted(public)


def test_every_link_holds_in_the_repository_and_in_the_site():
    def links(text):
        return re.findall(r"\]\((?!https:)([^)#]+)", text)

    for page in WRITTEN:
        assert [
            to for to in links(page.read_text("utf-8")) if not (page.parent / to).exists()
        ] == []
    for path, text in (texts := pages()).items():
        targets = {posixpath.normpath(f"{path}/../{to}") for to in links(text)} - texts.keys()
        assert [to for to in targets if to[0] == "." or not (ROOT / "docs" / to).is_file()] == []


def test_the_files_benchmarks_and_flags_that_it_names_exist():
    text = "\n".join(page.read_text("utf-8") for page in WRITTEN)
    named = set(re.findall(r"`(\w+/[\w/]+\.py)", text))
    assert [n for n in named if not any((ROOT / top / n).exists() for top in ("", "mdd_jax"))] == []
    for name in set(re.findall(r"\bbenchmarks\.(\w+)", text)):
        assert {*ROOT.glob(f"benchmarks/{name}.py"), *ROOT.glob(f"benchmarks/{name}/__main__.py")}
    commands = re.findall(r"^ *python run\.py .*", text.replace("\\\n", ""), re.MULTILINE)
    assert set(re.findall(r" --(\w+)", " ".join(commands))) - {"flagfile"} <= set(FLAGS)


def opening_commands(page):
    """Of its first block, unless that needs another package."""
    block = "".join(page.read_text("utf-8").replace("\\\n", "").split("```")[1:2])
    return [] if "pip install" in block else re.findall(r"(?m)^python run\.py (.*)", block)


@slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    "page", sorted(filter(opening_commands, ROOT.glob("docs/*.md"))), ids=lambda page: page.stem
)
def test_a_pages_first_commands_work(page, run, tmp_path):
    """On the simulated cohort, since the public ones are downloads."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for command in opening_commands(page):
        flags = shlex.split(re.sub("--data=(husm|eegmat)", "--data=simulated", command))
        run(*flags, *["--budget=smoke"] * ("--mode=predict" not in flags))
    assert list(tmp_path.glob("runs/*/report.html"))


def test_the_documented_controls_are_those_of_the_results():
    listed = mdd_jax.Results.__doc__.split("`controls` are:")[1].split("Its `explanation`")[0]
    results = mdd_jax.evaluate("simulated", "relative_power", folds=2)
    assert "best_nuisance" in results["controls"]
    assert set(results["controls"]) <= set(re.findall(r"- `(\w+)`", listed))


@slow
def test_the_site_builds_with_its_search_and_its_reference(tmp_path):
    build(pages(), tmp_path)
    assert "Shah and Peters" in (tmp_path / "search.json").read_text("utf-8")
    python = (tmp_path / "reference/python.html").read_text("utf-8")
    assert "Scores a method by cross-validation" in python
    members = " ".join(reference.MEMBERS.values()).split()
    assert all(re.search(rf'id="[\w.]+\.{name}"', python) for name in members)


@slow
@pytest.mark.parametrize("fault", ["[a](usage.md#nowhere)", "::: mdd_jax.nothing"])
def test_a_broken_anchor_or_name_fails_the_build(fault, tmp_path):
    texts = dict.fromkeys(pages(), "# A page\n")
    with pytest.raises(SystemExit, match="not written"):
        build(texts | {"index.md": fault}, tmp_path)
    assert not any(tmp_path.iterdir())

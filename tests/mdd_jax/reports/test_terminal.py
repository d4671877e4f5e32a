"""What a run says, and in which order."""

import re

import pytest

import mdd_jax

pytestmark = pytest.mark.usefixtures("undrawn")
JOB = "--experiment=band_covariance", "--workdir=w"


def test_a_plain_run_ends_with_its_finding_and_verbose_has_the_rest(run, tmp_path):
    brief, whole = run(*JOB), run(*JOB, "--verbose")
    finding = mdd_jax.load_results(tmp_path / "w")["finding"]
    for said in (brief, whole):
        assert " ".join(said.split()).endswith(" ".join(finding))
    assert len(brief.splitlines()) <= 12
    assert all(word in whole and word not in brief for word in ("sensitivity", "Audit:", "± SD"))
    page = (tmp_path / "w/report.html").read_text("utf-8")
    cautions = re.findall('class="caution">(.*?)<', page)
    assert len(cautions) == 1 and cautions[0].startswith("Simulated data")
    assert page.index('class="finding"') < page.index("<img") < page.index("<table")


def test_a_smoke_run_says_so_and_shows_no_published_figure(run, tmp_path):
    said = run("--experiment=region_features", "--budget=smoke", "--workdir=w", "--verbose")
    for text in (said, (tmp_path / "w/report.html").read_text("utf-8")):
        assert "scores mean nothing" in text and "published (" not in text


def test_confounds_are_named_in_words(husm_closed):
    results = mdd_jax.evaluate(husm_closed, "relative_power", folds=2, first_seconds=20)
    assert "mains_power" in results["flagged"]
    for text in (" ".join(results["finding"]), results["audit"]):
        assert "mains hum" in text and "mains_power" not in text

"""A model that reads only the site must get no credit for it."""

import pytest

import mdd_jax
from mdd_jax.reports.comparison import main_table
from mdd_jax.reports.evaluation import metrics_table
from tests.mdd_jax.studies import CHANNELS, Power
from tests.support import eeg, recording


def sites(patients, effect=1.0):
    """Sites with more patients are louder at Fz. Patients are `effect` times as loud at Cz."""

    def person(site, index):
        ill = index < patients[site]
        x = eeg([site, index], 4, channels=3) * [[1 + patients[site] / 10], [effect**ill], [1]]
        return recording(x, f"s{site}-{index}", int(ill), channels=CHANNELS, site=f"site{site}")

    people = [person(site, index) for site in range(len(patients)) for index in range(16)]
    return mdd_jax.load_cohort(people, channels=CHANNELS)


def test_the_finding_leads_with_the_score_within_sites():
    results = mdd_jax.evaluate(sites([1, 2, 14, 15, 16]), Power, protocol="site", explain=True)
    within, finding = results["within_sites"], " ".join(results["finding"])
    assert results["metrics"]["subject"]["interval"]["auc"][0] > 0.5 > within["interval"]["auc"][0]
    assert within["auc"] == results["headline"]["value"] and len(within["sites"]) == 4
    assert finding.startswith("Among unseen people who are alike in site")
    assert "does not show" in finding
    assert "Nothing shows that it knows anything beyond site" in finding
    assert metrics_table(results).rows[0][0] == "AUC within site"
    assert not results["explanation"]["informative"]


def test_skill_within_sites_is_found():
    results = mdd_jax.evaluate(sites([3, 3, 13, 13], 3), Power, protocol="site")
    assert "does not show" not in " ".join(results["finding"])
    assert results["controls"]["given_confounds"]["site"]["p"] < 0.01


@pytest.mark.usefixtures("undrawn")
def test_sites_of_one_class_each_show_nothing(tmp_path):
    cohort, job = sites([0, 0, 16, 16]), {"protocol": "site", "workdir": tmp_path}
    results = mdd_jax.compare(cohort, {"a": Power, "b": Power(used=1)}, passband=(3, 30), **job)
    cell = results["methods"]["a"]["subject"]
    assert cell["metrics"]["subject"]["auc"] == 1 and cell["within_sites"]["sites"] == []
    assert cell["controls"]["given_confounds"]["site"]["p"] is None
    assert main_table(results).rows[0][2] == "–"

"""Does a model of HUSM hold in Arizona, and the reverse? python -m benchmarks.second_cohort ...

Every variant that was tried is here, and nothing is tuned. LEMON's people are all healthy.
"""

import argparse
import logging
from pathlib import Path
from typing import Any

import numpy as np

import mdd_jax
from mdd_jax import Cohort
from mdd_jax.reports.page import with_interval

from .timing import print_row

_METHOD = "relative_power"
_SHARED_BAND = (2.5, 28)


def _auc(scores: dict[str, Any]) -> str:
    return with_interval(scores, "auc")


def _transfer(model: mdd_jax.Model, data: Cohort, cache: Path) -> str:
    scores = mdd_jax.score(mdd_jax.predict(model, data, cache=cache))["all"]
    return f"{_auc(scores)}; {scores['sensitivity']:.2f}, {scores['specificity']:.2f}"


def _age(model: mdd_jax.Model, lemon: Cohort) -> list[str]:
    """How well the model tells the old from the young, and whose raw score is above 0.5."""
    ages = {recording.file: recording.age or 0 for recording in lemon}
    calls = [c for c in mdd_jax.predict(model, lemon) if c.raw_score is not None]
    young, old = ([c for c in calls if (ages[c.file] > 50) == is_old] for is_old in (False, True))
    auc = np.mean([a.raw_score > b.raw_score for a in old for b in young])
    called = (f"{sum(c.raw_score > 0.5 for c in some)} of {len(some)}" for some in (old, young))
    return [f"{auc:.2f}", *called]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("husm", "arizona", "lemon"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    parser.add_argument("--cache", type=Path, default=Path("runs/second_cohort"))
    options = parser.parse_args()
    logging.getLogger("mdd_jax").setLevel(logging.ERROR)
    cache = options.cache
    husm = mdd_jax.load_cohort(options.husm, condition="EC")
    arizona = mdd_jax.load_cohort(options.arizona, mdd_values="high_bdi", control_values="low_bdi")
    healthy: Any = {"label_column": "age_group", "control_values": "20-35,59-70,70-77"}
    lemon = mdd_jax.load_cohort(options.lemon, **healthy)
    both, three = mdd_jax.load_cohort([husm, arizona]), mdd_jax.load_cohort([husm, arizona, lemon])
    band: Any = {"passband": _SHARED_BAND}
    variants: dict[str, tuple[Cohort, dict[str, Any]]] = {
        "HUSM": (husm, {}),
        "HUSM, shared band": (husm, band),
        "Arizona": (arizona, {}),
        "Arizona, less age and sex": (arizona, {"adjust": "age,sex"}),
        "both": (both, {}),
        "both, shared band": (both, band),
        "both, less site": (both, {"adjust": "site"}),
        "both, shared band, less site": (both, band | {"adjust": "site"}),
    }
    print("At the other site: AUC; sensitivity, specificity. In its own data: ten folds.\n")
    tested = ["in HUSM", "in Arizona", "LEMON: AUC of old against young"]
    print_row(["trained on", *tested, "old called MDD", "young called MDD"], header=True)
    for name, (data, settings) in variants.items():
        model = mdd_jax.fit(data, _METHOD, cache=cache, **settings)
        results = mdd_jax.evaluate(data, _METHOD, cache=cache, **settings)
        if data is both:
            cells = [_auc(results["by_site"][site]) for site in dict.fromkeys(both.sites.values())]
        else:
            own = _auc(results["metrics"]["subject"])
            cells = [own if c is data else _transfer(model, c, cache) for c in (husm, arizona)]
        print_row([name, *cells, *_age(model, lemon)])

    print("\nWith LEMON among the controls, in ten folds.\n")
    print_row(["adjusted for", *tested[:2], "old called MDD", "young called MDD"], header=True)
    for adjust in (None, "site", "site,age,sex"):
        results = mdd_jax.evaluate(three, _METHOD, cache=cache, adjust=adjust)
        *cohorts, last = dict.fromkeys(three.sites.values())
        old = {r.subject: (r.age or 0) > 50 for r in three if r.site == last}
        calls = [(old[s["subject"]], s) for s in results["subjects"] if s["subject"] in old]
        called = [[s["decision"] == "MDD" for is_old, s in calls if is_old == k] for k in (1, 0)]
        scores = [_auc(results["by_site"][site]) for site in cohorts]
        print_row([adjust or "nothing", *scores, *(f"{sum(c)} of {len(c)}" for c in called)])


if __name__ == "__main__":
    main()

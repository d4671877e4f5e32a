"""A method's features for other programs."""

from ..data.cohort import Cohort
from ..features.feature_set import Features
from ..methods.base import Method, as_needed
from ..methods.identity import feature_identity, vouched_for
from ..runtime.files import fingerprint
from ..runtime.options import Options
from ..runtime.workdir import Key
from .cohort_record import record_cohort
from .extraction import extract
from .run_facts import run_facts


def export(cohort: Cohort, method: Method, options: Options) -> Features:
    options = vouched_for(method, options)
    needed = as_needed(method, cohort.used_surveys)
    run = Key(*(fingerprint(feature_identity(needed, old), cohort.digest) for old in (False, True)))
    about = run_facts("an export", cohort, method)
    claim = options.claim(run, "features.npz", about=about)
    record_cohort(cohort, claim, options)
    features = extract(cohort, method, options)
    if options.team.may_write and options.keeps_outputs:
        with claim.writing() as folder:
            features.save(folder / "features.npz")
    return features

"""A method's features for other programs."""

from ..data.cohort import Cohort
from ..features.feature_set import Features
from ..methods.base import Method
from ..methods.identity import feature_identity
from ..runtime.files import fingerprint
from ..runtime.options import Options
from .extraction import extract


def export(cohort: Cohort, method: Method, options: Options) -> Features:
    claim = options.claim(fingerprint(feature_identity(method), cohort.digest), "features.npz")
    features = extract(cohort, method, options.feature_cache, options.team)
    if options.team.may_write and options.keeps_outputs:
        with claim.writing() as folder:
            features.save(folder / "features.npz")
    return features

"""A method's features for other programs."""

from ..data.cohort import Cohort
from ..features.feature_set import Features, exported
from ..methods.base import Method
from ..methods.suitability import reads_signals
from ..runtime.runs import Run
from ..runtime.store import Store
from .extraction import extract
from .keys import export_key, run_facts
from .outputs import begin
from .subjects_table import write_subjects


def export(cohort: Cohort, method: Method, store: Store) -> Features:
    run = Run(export_key(cohort, method), ("features.npz",), run_facts("an export", cohort, method))
    begin(run, store, cohort, method)
    features = extract(cohort, method, store)
    if store.writes_outputs:
        store.publish(run, [("features.npz", exported(features))])
        if not reads_signals(method):  # whose mean over windows would mean nothing
            write_subjects(features, cohort, method, store)
    return features

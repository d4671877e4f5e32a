"""A method's features for other programs."""

from ..data.cohort import Cohort
from ..extraction.features import extract
from ..features.feature_set import Features, exported
from ..methods.base import Method
from ..methods.suitability import reads_signals
from ..planning.keys import export_key, run_facts
from ..reports.subjects_table import write_subjects
from ..runtime.runs import Run
from ..runtime.workdir import Workdir
from .job import begin


def export(cohort: Cohort, method: Method, workdir: Workdir) -> Features:
    run = Run(export_key(cohort, method), ("features.npz",), run_facts("an export", cohort, method))
    begin(run, workdir, cohort, method)
    features = extract(cohort, method, workdir)
    if workdir.writes_outputs:
        workdir.publish(run, [("features.npz", exported(features))])
        if not reads_signals(method):  # whose mean over windows would mean nothing
            write_subjects(features, cohort, method, workdir)
    return features

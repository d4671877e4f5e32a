"""A network's embeddings of new recordings, which are prepared as for a prediction."""

import dataclasses

from ..evaluation.rows import examples_of
from ..evaluation.training_data import knows_subject
from ..extraction.adjusting import adjusted, linearised
from ..extraction.features import extract
from ..features.feature_set import Features
from ..outputs.saved_model import Model, files_trained_on
from ..training.last_layer import embeddings
from .export import with_origins
from .job import Job
from .predict import as_in_training, read_for


def embed(job: Job) -> Features:
    given: Model = job.options.model
    model, as_read = read_for(given, job.options, job.workdir)
    method, cohort = model.method, as_in_training(as_read, model, job.workdir)
    features = extract(cohort, method, job.workdir)
    if model.adjustment:
        features = adjusted(model.adjustment, linearised(method, features))
    x = examples_of(method, features.values)
    values = embeddings(model._steps(), model.weights, x).reshape(len(features), -1)

    trained = set()
    if model._is_labelled:
        copies = files_trained_on(model, as_read)
        trained = {r.subject for r in cohort if r.file in copies}
        trained |= {r.subject for r in cohort if knows_subject(model.training, r.subject)}
    embedded = dataclasses.replace(
        features,
        values=values,
        axes={"embedding": list(range(values.shape[1]))},
        config=features.config | {"experiment": f"embeddings of {method.name}"},
    )
    return with_origins(embedded, cohort, trained)

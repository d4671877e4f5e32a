"""Each job as a call and as flags, and the simulated people that it runs on."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mdd_jax

SECONDS, FS = 20, 256
BANDS = {"theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
_LINEAR = "band_covariance"


@dataclasses.dataclass(frozen=True)
class Data:
    folder: Path
    people: int

    def _file(self, name: str) -> Path:
        return self.folder / f"{self.people}-{name}"

    manifest = property(lambda self: self._file("manifest.csv"))
    table = property(lambda self: self._file("table.csv"))
    model = property(lambda self: self._file("model"))
    results = property(lambda self: self._file("results"))
    long = property(lambda self: self._file("raw.fif"))  # all the signals as one recording


def prepared(folder: Path, people: int) -> Data:
    """Its libraries are imported here, so that a cold call still has to."""
    import mne
    import numpy as np
    import pandas as pd

    from mdd_jax.data.names.channels import TEN_TWENTY
    from mdd_jax.data.recording import as_raw

    from ..commands import simulated_signal

    data, rng = Data(folder, people), np.random.default_rng(0)
    raws = [as_raw(simulated_signal(k, 19, SECONDS), TEN_TWENTY, FS) for k in range(people)]
    for person, raw in enumerate(raws):
        raw.save(folder / f"{person}_eeg.fif", overwrite=True, verbose="error")
    whole = np.hstack([raw.get_data() for raw in raws])
    mne.io.RawArray(whole, raws[0].info, verbose="error").save(data.long, verbose="error")
    known = pd.DataFrame({"subject": [f"p{k}" for k in range(people)]})
    known = known.assign(label=np.arange(people) % 2, condition="EC")
    known.assign(file=[f"{k}_eeg.fif" for k in range(people)]).to_csv(data.manifest, index=False)
    features = pd.DataFrame(rng.normal(size=(people, 200))).add_prefix("emb_")
    known.join(features).to_csv(data.table, index=False)
    mdd_jax.fit(data.manifest, _LINEAR).save(data.model)
    mdd_jax.evaluate(data.manifest, _LINEAR, folds=5, workdir=data.results)
    return data


@dataclasses.dataclass(frozen=True)
class Case:
    python: Callable[[Data, Path], Any]  # with a cache
    flags: str = ""
    usual: str = ""  # a function in usual.py


def _job(name: str, *given: Any, **options: Any) -> Callable[[Data, Path], Any]:
    return lambda data, cache: getattr(mdd_jax, name)(data.manifest, *given, cache=cache, **options)


def _of_the_table(name: str, *given: Any, **options: Any) -> Callable[[Data, Path], Any]:
    def run(data: Data, cache: Path) -> Any:
        cohort = mdd_jax.load_cohort(data.table, feature_columns=["emb_*"])
        return getattr(mdd_jax, name)(cohort, *given, **options)

    return run


def _connectivity(measure: str, **options: Any) -> Callable[[Data, Path], Any]:
    def run(data: Data, cache: Path) -> Any:
        import mne

        raw = mne.io.read_raw(data.long, verbose="error")
        return mdd_jax.connectivity(raw, measure, bands=BANDS, **options)

    return run


def _scored(data: Data, cache: Path) -> Any:
    return mdd_jax.score(mdd_jax.load_results(data.results).to_pandas("subjects"))


def _network(data: Data, cache: Path) -> Any:
    model = mdd_jax.fit(data.manifest, "plv_cnn", budget="smoke", cache=cache)
    return model.embed(data.manifest, cache=cache), model.export()


_FILES_FLAG, _TABLE_FLAGS = "--data={data.manifest}", "--data={data.table} --feature_columns=emb_*"
_OF_LINEAR = f"{_FILES_FLAG} --experiment={_LINEAR}"
CASES = {
    "load_cohort": Case(lambda data, _: mdd_jax.load_cohort(data.manifest), usual="read"),
    "folds": Case(_job("folds", folds=5), f"{_FILES_FLAG} --mode=folds --folds=5"),
    "examine": Case(_job("examine"), f"{_FILES_FLAG} --experiment=audit"),
    "extract": Case(_job("extract", _LINEAR), f"{_OF_LINEAR} --mode=features", "covariances"),
    "evaluate": Case(_job("evaluate", _LINEAR, folds=5), f"{_OF_LINEAR} --folds=5", "evaluate"),
    "compare": Case(
        _job("compare", [_LINEAR, "relative_power"], columns=["subject"]),
        f"{_FILES_FLAG} --experiment=compare --methods={_LINEAR},relative_power --columns=subject",
    ),
    "fit": Case(_job("fit", _LINEAR), f"{_OF_LINEAR} --mode=train", "fit"),
    "predict": Case(
        lambda data, cache: mdd_jax.predict(data.model, data.manifest, cache=cache),
        f"{_FILES_FLAG} --mode=predict --model={{data.model}}",
    ),
    "load_results,score": Case(_scored),
    "fit,embed,export": Case(_network),
    "evaluate_table": Case(
        _of_the_table("evaluate", "linear_probe", folds=5),
        f"{_TABLE_FLAGS} --experiment=linear_probe --folds=5",
        "evaluate_table",
    ),
    "contrast_table": Case(
        _of_the_table("contrast"), f"{_TABLE_FLAGS} --mode=contrast", "contrast"
    ),
    "clusters_of_pdc": Case(
        _job("contrast", "pdc_cnn3d", correction="cluster", asr_cutoff=None),
        f"{_FILES_FLAG} --experiment=pdc_cnn3d --mode=contrast --correction=cluster "
        "--set=asr_cutoff=none",
    ),
    "connectivity_wpli": Case(_connectivity("wpli"), usual="wpli"),
    "connectivity_pdc": Case(_connectivity("pdc", window=4, step=2), usual="sliding_var"),
}

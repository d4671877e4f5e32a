"""What the Python interface returns, and `load_results`, which opens that of any release."""

import collections
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..evaluation.prediction import Prediction
from ..migrations import results as migrations
from ..options.arguments import public
from ..outputs.header import FORMAT_VERSION
from ..outputs.saved_model import Model, load_model
from ..runtime.files import parse_versioned
from ..runtime.locations import AnyFolder, folder_at, open_path
from ..runtime.progress import counted
from ..runtime.runs import read_record
from .summaries import is_results, summary

_LISTS = (
    *("subjects", "folds", "confounds", "recordings", "features"),
    *("learning_curve", "sample_size", "site_pairs", "quality"),
)
_FILES = ("results.json", "audit.json", "contrast.json")
MODELS = "models"  # the folder of --keep_models
_SHOWN = 10  # predictions


class Results(dict[str, Any]):
    """The contents of results.json, audit.json or contrast.json: a dictionary that prints briefly.

    It takes what `dict` does. `dict(results)` prints all of it. Each has `format_version`,
    `versions`, `devices`, `config`, `simulated`, `excluded` and `notes`.

    An evaluation has:

    - `finding`: the result in sentences. `leaks_subjects`, `shortened` and `reuse` qualify it.
    - `headline`: the `score` that it leads with, its `value`, and its interval from `low` to
      `high`. `within` lists the sites, set-ups and adjusted columns that it gives no credit for.
      `effective_count` is the size of an unconfounded cohort that would say as much. The figures
      are None if nobody can be compared.
      With repeats, `per_repeat` has each one's value.
    - `metrics`: the pooled scores of each `window` and `subject`, with their `interval`.
      `larger_class` is what always guessing that class scores, and `accuracy_over_subjects` the
      mean of each subject's own accuracy. Under a window protocol, the scores of subjects leak too.
    - `folds`, `subjects`, `parameters`: each fold's people and history, each subject's
      prediction, and the size of a network. `subjects_by_repeat` has each repeat's predictions.
    - `audit`, `flagged`: the audit in words, and the confounds that it flags.
    - `over_folds`: each fold's scores where they are defined, with their mean and deviation.
    - `roc`: the sensitivity at each 1% of false positives.
    - `participants`: who was included and left out, by class, and the `seconds` that were used.
    - `calibration`: predicted against observed, in bins of about ten subjects.
    - `predictive_values`: at this cohort's prevalence. With repeats, this and the two before it
      use each subject's mean prediction.
    - `by_condition`, `by_sex`, `by_age`, `by_site`: the same predictions within each group. Age is
      split at its median.
    - `within_sites`, `site_pairs`, `by_class`, `tuning`, `learning_curve`, `sample_size`: where the
      run has them. A paper's table has `rows` instead, and a comparison `methods`.

    A comparison's `["methods"][name][column]` has a row's `headline`, `metrics` and `weights`, and
    its `difference` from any baseline: a `value`, its interval from `low` to `high`, and `p`.

    An evaluation's `controls` are:

    - `names_the_person`: if the protocol leaks, how often a linear discriminant on the features'
      128 leading components identifies the person in the first fold. A network may do better.
    - `best_nuisance`: the strongest confound, with the audit's `p` and `flagged`, and its `right`,
      `total` and `balanced_accuracy` in the same folds, or if those leak in the audit's. The
      counts add up the `repeats`.
    - `given_confounds`: for each flagged one, the `p` that the predictions say more than it does.
    - `covariates`: the scores `alone` and `with_eeg`; `gain`, the mean fall in log loss or squared
      error; and `p`, over the `count` of people who have every numeric covariate. That is None,
      with a `reason`, if they give the outcome exactly, are too many for the people, or the
      protocol leaks. It is 1 if a cut-off on them already separates the classes.
    - `shuffled`: each refit's window accuracy and subject AUC, and a `p` for that AUC.

    Its `explanation` has:

    - `informative`: False if the labels were shuffled, or the subjects' interval reaches chance.
      Nothing is then probed.
    - `channels`, `bands`, `spectrum`: the importance of each channel, of `delta` (below 4 Hz),
      `theta`, `alpha`, `beta` and `gamma` (above 30 Hz), and of twelve narrower bands.
    - `shared_band`: that of what lies `inside` and `outside` it, if the pass band is flagged.
    - `p`: whether each moves people's predictions towards their labels, by Bonferroni's correction.
    - `by_fold`, `intact`: the same in each fold, and the score with nothing replaced.
    - `attributions`: a network's, summed along each axis of the features, and for `connections`.
    - `attribution_error`: the share by which they miss their exact sum. Above 0.25 the report
      leaves them out.

    An audit has its summary in `audit`, a `passband` to filter to, the `setups`, each of the
    `recordings`' measurements, and `confounds`. Each of those has `p` and `flagged`, and the
    `balanced_accuracy` and `subject_accuracy` of one threshold on it in 10 folds. `flagged_above`
    is the balanced accuracy that a confound with two values would need.

    A contrast has a row, in contrast.csv too, for each `feature` and `contrast`:

    - `effect`, `t`: in the feature's unit, and over its standard error.
    - `d`, `d_low`, `d_high`: over the residual deviation, with its uncorrected 95% interval.
    - `p`, `p_corrected`, `cluster`.
    - `icc_halves`, `icc_sessions`: reliability, as ICC(2,1), between the halves of a recording and
      between the first two visits.

    >>> results = mdd_jax.evaluate("simulated", "band_covariance", folds=4)
    >>> results["metrics"]["subject"]["count"], len(results.to_pandas("subjects"))
    (20, 20)
    """

    _open_models: Callable[[], list[Model]] | None = None

    @functools.cached_property
    def models(self) -> list[Model]:
        """Each fold's model, in the order of `["folds"]`, if the run had `keep_models=True`."""
        return self._open_models() if self._open_models else []

    def _find_models(self, folder: AnyFolder, method: Any = None, cleaning: Any = None) -> None:
        """They are opened when they are asked for, if they are of the same run as the results."""
        owners = read_record(folder)["runs"]
        if "folds" in self and owners.get(MODELS, "") == owners.get("results.json"):
            folders = [str(folder / MODELS / f"fold{k}") for k in range(len(self["folds"]))]
            self._open_models = functools.partial(_load_models, folders, method, cleaning)

    def __repr__(self) -> str:
        try:
            text = summary(self)
        except (KeyError, TypeError, StopIteration):  # a user has changed it
            return super().__repr__()
        return f"{text}\nKeys: {', '.join(self)}"

    def to_pandas(self, table: str | None = None) -> Any:
        """One of its tables as a DataFrame.

        Args:
          table: "scores" (the default), "subjects", "folds" or "explanation". An audit has
            "confounds" (the default) and "recordings", and a contrast "features". There are also
            "learning_curve", "sample_size", "site_pairs" and "quality", if they were asked for.
        """
        tables = {"scores": list(_scores(self)), "explanation": list(_importances(self))}
        tables |= {n: self.get(n) for n in _LISTS}  # type: ignore[misc]
        tables = {name: rows for name, rows in tables.items() if rows}
        if (table := table or next(iter(tables))) not in tables:
            raise InputError(f"These results have no table {table!r}, only {', '.join(tables)}.")
        return pd.DataFrame(tables[table])


def _load_models(folders: Sequence[str], method: Any, cleaning: Any) -> list[Model]:
    return [load_model(folder, method, cleaning) for folder in folders]


@public
def load_results(workdir: str | Path, method: Any = None, cleaning: Any = None) -> Results:
    """Opens the results of a finished evaluation, comparison, audit or contrast, of any release.

    It computes nothing and writes nothing. Every stored figure stays as it is.

    Args:
      workdir: the job's folder or URL, or the JSON file of its results.
      method: for `Results.models`, the class, if it is your own.
      cleaning: likewise the functions, if its cleaning has steps of your own.

    Returns:
      The `Results`. If the folder holds several kinds, those of its report.

    >>> _ = mdd_jax.examine("simulated", workdir="audit")
    >>> mdd_jax.load_results("audit")["experiment"]
    'audit'
    """
    path = open_path(workdir, "workdir")
    if path.is_file():
        return _loaded(folder_at(path.parent), path.name, method, cleaning)
    folder = folder_at(path)
    if not (present := [name for name in _FILES if folder.has(name)]):
        raise InputError(
            f"{folder} has no {', '.join(_FILES[:-1])} or {_FILES[-1]}. Give the --workdir of a "
            "finished evaluation, comparison, audit or contrast."
        )
    owners = read_record(folder)["runs"] if len(present) > 1 else {}
    reported = [name for name in present if owners.get(name) == owners.get("report.html")]
    return _loaded(folder, (reported or present)[0], method, cleaning)


def _loaded(folder: AnyFolder, name: str, method: Any = None, cleaning: Any = None) -> Results:
    stored = parse_versioned(folder.get(name), folder / name, FORMAT_VERSION)
    if "versions" not in stored or not is_results(stored):
        raise InputError(f"{folder / name} holds no results. Give {' or '.join(_FILES)}.")
    results = Results(migrations.upgraded(stored))
    if name == "results.json" and folder.has(MODELS):
        results._find_models(folder, method, cleaning)
    return results


def summary_of_stored(folder: AnyFolder, outputs: Sequence[str]) -> str:
    """What a finished run holds, and how to open it."""
    if "model" in outputs:
        return f"mdd_jax.load_model({str(folder / 'model')!r}) opens the model."
    for name in (*_FILES, "scores.json"):
        if folder.has(name) and (name in outputs or "report.html" in outputs):
            stored = parse_versioned(folder.get(name), folder / name, FORMAT_VERSION)
            written = f"They were written by mdd_jax {migrations.release_of(stored)}"
            if not is_results(stored):
                return f"{written}."
            opening = f"mdd_jax.load_results({str(folder)!r}) opens them"
            return f"{summary(_loaded(folder, name))}\n{written}, and {opening}."
    return "They still open as before."


def _scores(results: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    cells: list[tuple[dict[str, str], Any]] = [({}, results)] if "metrics" in results else []
    for name, columns in results.get("methods", {}).items():
        cells += [({"method": name, "column": column}, cell) for column, cell in columns.items()]
    for where, cell in cells:
        for level, scores in cell["metrics"].items():
            for name, (low, high) in scores["interval"].items():
                yield where | {
                    "level": level,
                    "score": name,
                    "value": scores[name],
                    "low": low,
                    "high": high,
                }


def _importances(results: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    found = results.get("explanation", {})
    for group, parts in found.get("by_fold", {}).items():
        for name in parts:
            yield {
                "replaced": group,
                "name": name,
                "importance": found[group][name],
                "informative": found["informative"],
                "p": (found["p"] or {}).get(group, {}).get(name),
            }


class Predictions(list[Prediction]):
    """A list of `Prediction` that prints as a summary. It takes what `list` does.

    >>> calls = mdd_jax.predict(mdd_jax.fit("simulated", "band_covariance"), "simulated")
    >>> calls.to_pandas().columns[:4].tolist()
    ['file', 'subject', 'p_mdd', 'decision']
    """

    def __repr__(self) -> str:
        def verdict(call: Prediction) -> str:
            if call.value is None:
                return "not applicable" if call.applicable is False else "no call"
            return call.decision or f"{call.predicted:.3g}"

        doubts = collections.Counter(warning for call in self for warning in call.warnings)
        lines = [f"{counted(len(self), 'prediction')}. A research output, not a diagnosis."]
        lines += [f"  {call.file}: {verdict(call)}" for call in self[:_SHOWN]]
        if len(self) > _SHOWN:
            lines.append("  ...")
        lines += [f"Warning for {count}: {text}" for text, count in doubts.most_common(3)]
        return "\n".join(lines)

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each recording."""
        later = ("windows", "label", "applicable", "reason", "distance", "in_training")
        return pd.DataFrame(
            [
                {"file": call.file, "subject": call.subject}
                | call.outcome.call(call.value, call.threshold)
                | {name: getattr(call, name) for name in later}
                | {"warnings": "; ".join(call.warnings), "raw_score": call.raw_score}
                for call in self
            ]
        )

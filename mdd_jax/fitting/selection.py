"""Pure functions of the fits' results: what each fold chooses, and their joint predictions."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..evaluation.added_value import Cases
from ..evaluation.out_of_fold import FoldResult, OutOfFold
from ..evaluation.protocols import Fold
from ..evaluation.rows import Rows
from ..features.feature_set import Features
from ..planning.plan import Candidate, Plan
from .fits import Fit

Done: TypeAlias = Mapping[Fit, FoldResult]  # of one plan, in the order of its list


@dataclasses.dataclass(frozen=True, eq=False)
class Selection:
    """The fit that each fold chose, and those fits as if they were one method's folds."""

    done: Done
    fits: Sequence[Fit]
    features: Features  # the windows of them all, without values
    folds: Sequence[Fold]
    results: Sequence[FoldResult]
    predictions: OutOfFold

    @property
    def plan(self) -> Plan:
        return self.fits[0].plan


def select(done: Done) -> Selection:
    outer = {(fit.outer.place, fit.candidate): fit for fit in done if not fit.is_inner}
    chosen, results = [], []
    for place in sorted({place for place, _ in outer}):
        candidate, inner_scores = best_candidate(done, place)
        chosen.append(fit := outer[place, candidate])
        details = dict(done[fit].details)
        if candidate.chosen:
            if "chosen" in details:
                details["chosen_by_fit"] = details["chosen"]
            details |= {"chosen": candidate.chosen, "inner_scores": inner_scores}
        results.append(dataclasses.replace(done[fit], details=details))

    used: dict[Candidate, Fit] = {fit.candidate: fit for fit in chosen}
    features, rows = _joined(list(used.values()))
    lengths = [len(fit.rows.y) for fit in used.values()]
    first_row = dict(zip(used, np.cumsum([0, *lengths[:-1]]), strict=True))
    folds = [_shifted(fit.fold, first_row[fit.candidate]) for fit in chosen]
    pooling = np.repeat([candidate.method.pooling for candidate in used], lengths)
    predictions = OutOfFold.gather(rows, folds, results, pooling)
    return Selection(done, chosen, features, folds, results, predictions)


def best_candidate(done: Done, place: int) -> tuple[Candidate, list[float | None]]:
    """For the fold at that place, with every candidate's first score in the folds inside it.

    Those scores alone decide. Of equals, the first listed is taken.
    """
    plan = next(iter(done)).plan
    if len(plan.candidates) == 1:
        return plan.candidates[0], []
    outcome, scores = plan.cohort.outcome, {}
    for candidate in plan.candidates:
        if inside := _inner_fits(done, candidate, place):
            scores[candidate] = _subject_scores(done, inside)
    best = max(scores, key=lambda candidate: outcome.merit(scores[candidate]))
    return best, [scores[c][outcome.leading[0]] if c in scores else None for c in plan.candidates]


def tuning_summary(selection: Selection) -> dict[str, Any]:
    """Each candidate's score on the test folds, which chose nothing, and the best of them."""
    done, outcome = selection.done, selection.features.outcome
    entries, merits = [], []
    for candidate in selection.plan.candidates:
        scores = _subject_scores(done, _outer_fits(done, candidate))
        folds = sum(fit.candidate is candidate for fit in selection.fits)
        leading = {name: scores[name] for name in outcome.leading}
        entries.append({"settings": candidate.chosen, "folds": folds} | leading)
        merits.append(outcome.merit(scores))
    best = entries[merits.index(max(merits))]
    return {"by": outcome.leading[0], "candidates": entries, "best_on_test_folds": best}


def covariate_cases(selection: Selection) -> list[list[tuple[Cases, Cases]]]:
    """For each repeat and fold, its training people as the inner folds saw them, and its test."""
    done, everyone = selection.done, np.unique(selection.features.subject)
    candidates = {fit.candidate for fit in selection.fits}
    tested = {c: _predictions(done, _outer_fits(done, c)) for c in candidates}
    repeats: list[list[tuple[Cases, Cases]]] = [[] for _ in selection.predictions.p]
    for fit in selection.fits:
        fold = fit.fold
        inside = _predictions(done, _inner_fits(done, fit.candidate, fold.place))
        training = _cases(inside, 0, fold.train, everyone)
        test = _cases(tested[fit.candidate], fold.repeat, fold.test, everyone)
        repeats[fold.repeat].append((training, test))
    return repeats


def _outer_fits(fits: Iterable[Fit], candidate: Candidate) -> list[Fit]:
    return [fit for fit in fits if fit.candidate is candidate and not fit.is_inner]


def _inner_fits(fits: Iterable[Fit], candidate: Candidate, place: int) -> list[Fit]:
    inner = (fit for fit in fits if fit.is_inner)
    return [fit for fit in inner if fit.candidate is candidate and fit.outer.place == place]


def _predictions(done: Done, fits: Sequence[Fit]) -> OutOfFold:
    """Of one candidate's fits."""
    folds, results = [fit.fold for fit in fits], [done[fit] for fit in fits]
    return OutOfFold.gather(fits[0].rows, folds, results, fits[0].method.pooling)


def _subject_scores(done: Done, fits: Sequence[Fit]) -> dict[str, Any]:
    return _predictions(done, fits).metrics(fits[0].plan.seed, ["subject"])["subject"]


def _cases(predictions: OutOfFold, repeat: int, rows: np.ndarray, everyone: np.ndarray) -> Cases:
    assert predictions.rows.covariates is not None
    scored, covariates = (
        predictions.scored(repeat, rows, everyone),
        predictions.rows.covariates[rows],
    )
    windows, subjects = scored["window"], scored["subject"]
    means = []
    for subject, label in zip(subjects.subject, subjects.y, strict=True):
        values = covariates[(windows.subject == subject) & (windows.y == label)]
        means.append(np.ma.masked_invalid(values).mean(0).filled(np.nan))
    return Cases(subjects, np.array(means))


def _shifted(fold: Fold, by: int) -> Fold:
    return Fold(fold.repeat, fold.train + by, fold.validation + by, fold.test + by)


def _joined(fits: Sequence[Fit]) -> tuple[Features, Rows]:
    """Their rows end to end. A window that several have, by its recording and start, is one."""
    recordings = list(dict.fromkeys(r for fit in fits for r in fit.features.recordings))
    excluded = {tuple(item.items()): item for fit in fits for item in fit.features.excluded}
    places = []
    for fit in fits:
        numbers = np.array([recordings.index(r) for r in fit.features.recordings])
        of_windows = np.column_stack([numbers[fit.features.recording], fit.features.start])
        places.append(of_windows[fit.rows.window])
    windows, window = np.unique(np.concatenate(places), axis=0, return_inverse=True)
    features = dataclasses.replace(
        fits[0].features,
        values=np.empty((len(windows), 0)),
        recording=windows[:, 0].astype(int),
        start=windows[:, 1],
        recordings=tuple(recordings),
        excluded=tuple(excluded.values()),
    )
    window = window.ravel()
    return features, Rows(
        features.label[window], features.subject[window], window, features.outcome
    )

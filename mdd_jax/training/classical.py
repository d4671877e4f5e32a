"""scikit-learn's classifiers and regressors, kept as plain arrays.

A pickled estimator runs code when loaded and is tied to one scikit-learn release. These arrays
are neither, and `estimates` reproduces the estimator's output from them.
"""

from typing import Any

import numpy as np
import sklearn.base
import sklearn.discriminant_analysis
import sklearn.ensemble
import sklearn.linear_model
import sklearn.svm
import sklearn.tree
from scipy.spatial.distance import cdist
from scipy.special import expit, softmax

from ..outcomes.base import Outcome
from ..outcomes.number import SCALING
from ..outcomes.strata import balancing
from ..outcomes.two_classes import DEPRESSION
from .task import Weights

_ROWS_AT_ONCE = 1024


def inverse_strength(c: float) -> dict[str, float]:
    """Logistic regression's C, which scikit-learn 1.10 replaced by its inverse."""
    return (
        {"alpha": 1 / c}
        if "alpha" in sklearn.linear_model.LogisticRegression().get_params()
        else {"C": c}
    )


def estimator(
    name: str,
    seed: int,
    *,
    c: float = 1.0,
    leaves: int = 101,
    trees: int = 30,
    outcome: Outcome = DEPRESSION,
) -> Any:
    """For a number, each classifier's counterpart."""
    tree: Any = {"max_leaf_nodes": leaves, "random_state": seed}
    return {
        "svm": (sklearn.svm.SVR(C=c), sklearn.svm.SVC(C=c)),
        "lda": (
            sklearn.linear_model.LinearRegression(),
            sklearn.discriminant_analysis.LinearDiscriminantAnalysis(),
        ),
        "logistic": (
            sklearn.linear_model.Ridge(1 / c),
            sklearn.linear_model.LogisticRegression(**inverse_strength(c), max_iter=1000),
        ),
        "tree": (
            sklearn.tree.DecisionTreeRegressor(**tree),
            sklearn.tree.DecisionTreeClassifier(**tree),
        ),
        "ensemble": (
            sklearn.ensemble.BaggingRegressor(
                sklearn.tree.DecisionTreeRegressor(), trees, random_state=seed
            ),
            sklearn.ensemble.BaggingClassifier(
                sklearn.tree.DecisionTreeClassifier(), trees, random_state=seed
            ),
        ),
    }[name][bool(outcome.classes)]


def fit(
    model: Any, x: np.ndarray, y: np.ndarray, balanced: bool = False, dtype: type = float
) -> Weights:
    (x, weights), weighted = _standardised(x, dtype), {}
    if sklearn.base.is_regressor(model):
        weights[SCALING] = np.array([y.mean(), y.std() or 1.0])
        y = (y - weights[SCALING][0]) / weights[SCALING][1]
    elif balanced and isinstance(model, sklearn.discriminant_analysis.LinearDiscriminantAnalysis):
        model.set_params(priors=np.full(y.max() + 1, 1 / (y.max() + 1)))
    elif balanced:
        weighted = {"sample_weight": balancing(y)[y]}
    if isinstance(model, sklearn.svm.SVC | sklearn.svm.SVR):
        return weights | _support_vectors(model.set_params(gamma=1 / x.shape[1]), x, y, weighted)
    model.fit(x, y, **weighted)
    if hasattr(model, "coef_"):
        coef = model.coef_[0] if model.coef_.shape[:-1] == (1,) else model.coef_.T
        return weights | {"coef": coef, "intercept": np.atleast_1d(model.intercept_)}
    trees = [member.tree_ for member in getattr(model, "estimators_", [model])]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    leaves = np.concatenate([tree.value[:, 0] for tree in trees])
    return weights | {
        "roots": roots,
        "children": np.concatenate(
            [np.where(c < 0, -1, c + root) for c, root in zip(children, roots, strict=True)]
        ),
        "feature": np.concatenate([tree.feature for tree in trees]),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "share": leaves if leaves.shape[1] > 2 else leaves[:, -1],
    }


def _standardised(x: np.ndarray, dtype: type) -> tuple[np.ndarray, Weights]:
    """As `StandardScaler`, with one copy of `x` where that makes five."""
    centre = x.mean(0, float)
    x = np.subtract(x, centre.astype(dtype), dtype=dtype)
    scale = np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    scale[scale <= len(x) * np.finfo(float).eps * np.abs(centre)] = 1  # constant but for rounding
    x /= scale
    return x, {"centre": centre, "scale": scale}


def _support_vectors(model: Any, x: np.ndarray, y: np.ndarray, weighted: Any) -> Weights:
    """Three classes or more have a machine each, against the rest."""
    gamma = np.array([model.gamma])
    if isinstance(model, sklearn.svm.SVR) or y.max() < 2:
        model.fit(x, y, **weighted)
        line = {"coef": model.dual_coef_[0], "intercept": model.intercept_}
        return {"support": model.support_vectors_, "gamma": gamma} | line
    machines = [
        sklearn.base.clone(model).fit(x, y == label, **weighted) for label in range(y.max() + 1)
    ]
    coef = np.zeros((len(x), len(machines)))
    for label, machine in enumerate(machines):
        coef[machine.support_, label] = machine.dual_coef_[0]
    used, intercept = coef.any(1), np.concatenate([machine.intercept_ for machine in machines])
    return {"support": x[used], "gamma": gamma, "coef": coef[used], "intercept": intercept}


def estimates(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Probabilities, or numbers. The SVM's come from its margin, and are not calibrated."""
    found = outputs(weights, x)
    if SCALING in weights:
        return weights[SCALING][0] + weights[SCALING][1] * found
    return found if "roots" in weights else softmax(found, 1) if found.ndim > 1 else expit(found)


def outputs(weights: Weights, x: np.ndarray) -> np.ndarray:
    """Margins, or the means of the trees' leaves."""
    x = (x - weights["centre"]) / weights["scale"]
    parts = np.split(x, range(_ROWS_AT_ONCE, len(x), _ROWS_AT_ONCE))
    return np.concatenate([(_trees if "roots" in weights else _margin)(weights, p) for p in parts])


def _margin(weights: Weights, x: np.ndarray) -> np.ndarray:
    if "support" in weights:
        x = np.exp(-weights["gamma"] * cdist(x, weights["support"], "sqeuclidean"))
    return x @ weights["coef"] + weights["intercept"]


def _trees(weights: Weights, x: np.ndarray) -> np.ndarray:
    x = x.astype(np.float32)  # as scikit-learn's trees compare
    node = np.tile(weights["roots"], (len(x), 1))
    for _ in weights["share"]:  # no path is longer than the number of nodes
        inner = weights["children"][node, 0] >= 0
        if not inner.any():
            break
        value = np.take_along_axis(x, np.where(inner, weights["feature"][node], 0), 1)
        right = (value > weights["threshold"][node]).astype(int)
        node = np.where(inner, weights["children"][node, right], node)
    return weights["share"][node].mean(1)

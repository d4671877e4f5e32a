"""scikit-learn's classifiers, kept as plain arrays.

A pickled estimator runs code when loaded and is tied to one scikit-learn release. These arrays
are neither, and `probabilities` reproduces the estimator's output from them.
"""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from .task import Weights

_ROWS_AT_ONCE = 1024


def inverse_strength(c: float) -> dict[str, float]:
    """Logistic regression's C, which scikit-learn 1.10 replaced by its inverse."""
    return {"alpha": 1 / c} if "alpha" in LogisticRegression().get_params() else {"C": c}


def estimator(name: str, seed: int, *, c: float = 1.0, leaves: int = 101, trees: int = 30) -> Any:
    return {
        "svm": SVC(C=c),
        "lda": LinearDiscriminantAnalysis(),
        "logistic": LogisticRegression(**inverse_strength(c), max_iter=1000),
        "tree": DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=seed),
        "ensemble": BaggingClassifier(DecisionTreeClassifier(), trees, random_state=seed),
    }[name]


def fit(model: Any, x: np.ndarray, y: np.ndarray) -> Weights:
    scaler = StandardScaler().fit(x.astype(float))
    weights = {"centre": scaler.mean_, "scale": scaler.scale_}
    x = (x - scaler.mean_) / scaler.scale_
    if isinstance(model, SVC):
        model.set_params(gamma=1 / x.shape[1]).fit(x, y)
        kernel = {"support": model.support_vectors_, "gamma": np.array([model.gamma])}
        return weights | kernel | {"coef": model.dual_coef_[0], "intercept": model.intercept_}
    model.fit(x, y)
    if hasattr(model, "coef_"):
        return weights | {"coef": model.coef_[0], "intercept": model.intercept_}
    trees = [member.tree_ for member in getattr(model, "estimators_", [model])]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    return weights | {
        "roots": roots,
        "children": np.concatenate(
            [np.where(c < 0, -1, c + root) for c, root in zip(children, roots, strict=True)]
        ),
        "feature": np.concatenate([tree.feature for tree in trees]),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "share": np.concatenate([tree.value[:, 0, 1] for tree in trees]),
    }


def probabilities(weights: Weights, x: np.ndarray) -> np.ndarray:
    """For the SVM this is the sigmoid of its margin, which is not calibrated."""
    x = (x - weights["centre"]) / weights["scale"]
    parts = np.split(x, range(_ROWS_AT_ONCE, len(x), _ROWS_AT_ONCE))
    return np.concatenate([(_trees if "roots" in weights else _margin)(weights, p) for p in parts])


def _margin(weights: Weights, x: np.ndarray) -> np.ndarray:
    if "support" in weights:
        x = np.exp(-weights["gamma"] * cdist(x, weights["support"], "sqeuclidean"))
    return expit(x @ weights["coef"] + weights["intercept"])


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

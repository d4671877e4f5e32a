"""Khan et al. (2021): the connections that differ between the groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ...features.feature_set import Features
from ...outcomes.base import Outcome
from ...outcomes.two_classes import DEPRESSION
from ...panels import GroupBars, Panel, Table
from .method import PdcCnn3d

# sink, source: the p-value of the paper's Table 3
TABLE_3 = {
    ("F3", "F3"): 0.001,
    ("F3", "Fz"): 0.03,
    ("F4", "F3"): 0.036,
    ("F4", "F4"): 0.0,
    ("F4", "Fz"): 0.048,
    ("P4", "P3"): 0.028,
    ("P4", "P4"): 0.031,
    ("Fz", "Fz"): 0.0,
    ("Pz", "F3"): 0.043,
    ("Pz", "P3"): 0.03,
    ("Pz", "P4"): 0.03,
}


def _keys(outcome: Outcome) -> list[str]:
    return ["hc", "mdd"] if outcome == DEPRESSION else [f"mean_{name}" for name in outcome.classes]


def compare_connections(features: Any, nodes: Sequence[str]) -> tuple[list[Any], np.ndarray]:
    """t-tests on each subject's mean PDC, and standard errors `[label, connection]`."""
    strength, subject = features.values.mean(-1), features.subject
    classes = [features.label == label for label in (0, 1)]
    groups = [
        [
            strength[in_class & (subject == s)].mean(0, float).ravel()
            for s in np.unique(subject[in_class])
        ]
        for in_class in classes
    ]
    raw = np.nan_to_num(stats.ttest_ind(*groups).pvalue, nan=1.0)
    columns = {
        "sink": np.repeat(nodes, len(nodes)).tolist(),
        "source": list(nodes) * len(nodes),
        **{
            key: np.mean(group, 0)
            for key, group in zip(_keys(features.outcome), groups, strict=True)
        },
        "p": raw,
        "p_bonferroni": np.minimum(raw * len(raw), 1),
    }
    rows = [{name: values[i] for name, values in columns.items()} for i in range(len(raw))]
    return rows, np.array([stats.sem(group) for group in groups])


def connections(method: PdcCnn3d, features: Features) -> tuple[dict[str, Any], list[Panel]]:
    if len(classes := features.outcome.classes) != 2:
        return {}, []  # the paper's test is between two groups
    rows, errors = compare_connections(features, method.nodes)
    keys, table = _keys(features.outcome), TABLE_3 if features.outcome == DEPRESSION else {}
    names = [f"{row['sink']} ← {row['source']}" for row in rows]
    means = np.array([[row[group] for row in rows] for group in keys])
    differs = np.array([row["p_bonferroni"] < 0.05 for row in rows])
    printed = {link: f"{p:g}" for link, p in table.items()}
    published = [printed.get((row["sink"], row["source"]), "") for row in rows]
    lines = [
        [name, *(f"{row[key]:.3f}" for key in keys), f"{row['p_bonferroni']:.2g}", theirs]
        for name, row, ours, theirs in zip(names, rows, differs, published, strict=True)
        if ours or theirs
    ]
    title = "Mean PDC by group, with standard errors (* p < 0.05, Bonferroni)"
    header = ["connection", *classes, "p (Bonferroni)", "published p"]
    return {"connections": rows}, [
        GroupBars(title, names, means, errors, differs, classes),
        Table("Connections that differ here or in the paper", header, lines),
    ]

"""Which connections differ between the groups."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..reports.panels import GroupBars, Panel, Table


def compare_connections(
    strength: np.ndarray,
    subject: np.ndarray,
    label: np.ndarray,
    nodes: Sequence[str],
    published: Mapping[tuple[str, str], float],
) -> tuple[dict[str, Any], list[Panel]]:
    """t-tests on each subject's mean of `strength[window, sink, source]`, Bonferroni corrected."""
    groups = [
        np.array(
            [strength[subject == s].mean(0, float).ravel() for s in np.unique(subject[label == k])]
        )
        for k in (0, 1)
    ]
    pairs = [(sink, source) for sink in nodes for source in nodes]
    raw = np.nan_to_num(stats.ttest_ind(*groups).pvalue, nan=1.0)
    corrected = np.minimum(raw * len(pairs), 1)
    means = np.array([group.mean(0) for group in groups])
    rows = [
        {"sink": sink, "source": source, "hc": hc, "mdd": mdd, "p": p, "p_bonferroni": bonferroni}
        for (sink, source), hc, mdd, p, bonferroni in zip(
            pairs, *means, raw, corrected, strict=True
        )
    ]
    names = [f"{sink} ← {source}" for sink, source in pairs]
    errors = np.array([stats.sem(group) for group in groups])
    table = [
        [
            name,
            f"{row['hc']:.3f}",
            f"{row['mdd']:.3f}",
            f"{row['p_bonferroni']:.2g}",
            published.get(pair, ""),
        ]
        for name, pair, row in zip(names, pairs, rows, strict=True)
        if row["p_bonferroni"] < 0.05 or pair in published
    ]
    title = "Mean PDC by group, with standard errors (* p < 0.05, Bonferroni)"
    return {"connections": rows}, [
        GroupBars(title, names, means, errors, corrected < 0.05),
        Table(
            "Connections that differ here or in the paper",
            ["connection", "HC", "MDD", "p (Bonferroni)", "published p"],
            table,
        ),
    ]

"""Which connections differ between the groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats


def compare_connections(
    strength: np.ndarray,
    subject: np.ndarray,
    label: np.ndarray,
    nodes: Sequence[str],
) -> tuple[list[dict[str, Any]], np.ndarray]:
    """t-tests on each subject's mean of `strength[window, sink, source]`, Bonferroni corrected.

    Returns a row for each connection, and standard errors `[label, connection]`.
    """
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
    return rows, np.array([stats.sem(group) for group in groups])

"""What else a paper could have meant, where its row is over 0.03 from ours."""

_OWN = "--experiment=benchmarks/results/other_readings.py:"
_FILTERED = "--mains=50 --set=bandpass=0.1,70"
_ENTROPY, _PLV, _COHERENCE = (
    f"--experiment={name}_cnn" for name in ("transfer_entropy", "plv", "coherence")
)
_TWO_FOLDS = "--budget=paper --protocol=window --folds=10 --first_folds=2"

# What every row of a table is run with once more.
WITHOUT_FIVE, BY_PERSON = "without five people, by least squares", "by person"
OF_TABLES = {
    ("pdc_cnn3d", "4"): WITHOUT_FIVE,
    ("pdc_cnn3d", "5"): WITHOUT_FIVE,
    ("region_features", "grid"): BY_PERSON,
}
OTHER_FILTER = ("H S16", "H S24", "H S25", "H S27", "MDD S5")  # than the rest of their group

# By row: the reduction, and each reading's name, words and flags.
_TRIED = {
    ("pdc_cnn3d", "4", "10-fold"): (
        "--experiment=pdc_cnn3d --folds=5",
        ("khan-order", "order 10", "--set=order=10"),
        ("khan-low-pass", "the 70 Hz low-pass applied again", "--set=bandpass=0.1,70"),
        ("khan-asr", "an ASR cut-off of 5", "--set=asr_cutoff=5"),
    ),
    ("attention_cnn", "2", "transfer_entropy_cnn"): (
        _TWO_FOLDS,
        ("entropy", "the default", _ENTROPY),
        *((f"entropy-{n}", f"{n} bins", f"{_ENTROPY} --set=bins={n}") for n in (2, 8, 16)),
        ("entropy-lag", "a lag of 5", f"{_ENTROPY} --set=lag=5"),
        ("entropy-counts", "4 bins of equal counts", f"{_OWN}EqualCounts"),
        ("entropy-counts-8", "8 of equal counts", f"{_OWN}EqualCounts --set=bins=8"),
        ("entropy-whole", "rounded z-scores", f"{_OWN}WholeNumbers"),
        ("entropy-gaussian", "a Gaussian estimator", f"{_OWN}Gaussian"),
        ("entropy-filtered", "filtered again", f"{_ENTROPY} {_FILTERED}"),
        ("entropy-scaled", "each matrix z-scored", f"{_OWN}ScaledEntropy"),
        ("entropy-wide-8", "8 times the maps", f"{_OWN}Wide --set=copies=8"),
        ("entropy-wide-64", "64 times, as in Table 1", f"{_OWN}Wide"),
        ("entropy-both", "that with 8 equal counts", f"{_OWN}WideEqualCounts --set=bins=8"),
        ("entropy-small", "PLV's network", f"{_OWN}PlvNetwork"),
    ),
    ("attention_cnn", "2", "plv_cnn"): (
        _TWO_FOLDS,
        ("plv", "the default", _PLV),
        ("plv-filtered", "filtered again", f"{_PLV} {_FILTERED}"),
        ("plv-diagonal", "a zero diagonal", f"{_OWN}ZeroDiagonal"),
        ("plv-scaled", "each matrix z-scored", f"{_OWN}ScaledPlv"),
    ),
    ("attention_cnn", "2", "coherence_cnn"): (
        _TWO_FOLDS,
        ("coherence", "the default", _COHERENCE),
        ("coherence-all", "all frequencies", f"{_OWN}EveryFrequency"),
        ("coherence-scaled", "each matrix z-scored", f"{_OWN}ScaledCoherence"),
    ),
    ("region_features", "grid", "lda, parietal, EMD"): (
        "--protocol=paper --set=imfs=2 --set=classifier=lda --set=region=parietal",
        ("regions-filtering", "band power by filtering", f"{_OWN}PowerByFiltering"),
    ),
    ("topomap_mobilenet", "images", "theta, 32 pixels"): (
        "--experiment=topomap_mobilenet --budget=paper",
        ("maps-imagenet", "from ImageNet's weights", "--protocol=paper --set=pretrained=true"),
    ),
    ("attention_cnn", "2", "attention_cnn"): (
        "--budget=paper --protocol=window --folds=10 --first_folds=1",
        ("attention-filtered", "filtered again", f"--experiment=attention_cnn {_FILTERED}"),
    ),
}

READINGS = {name: (*row, words) for row, (_, *each) in _TRIED.items() for name, words, _ in each}
FLAGS = {
    name: f"{flags} {reduction}" for reduction, *each in _TRIED.values() for name, _, flags in each
}

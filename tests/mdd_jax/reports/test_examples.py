"""Whose recordings a report draws."""

import pytest

import mdd_jax
from mdd_jax.reports.example_figures import example_panels
from tests.support import eeg, recording


@pytest.mark.parametrize(
    ("outcome", "shown"),
    [
        ({"classes": ["c", "a", "b"]}, {"c: r2": 2, "a: r0": 0, "b: r1": 1}),
        ({"regress": "score"}, {"score 1: r3": 3, "score 9: r1": 1}),
    ],
)
def test_one_of_each_class_or_the_two_extremes(outcome, shown):
    people = [
        recording(eeg(i), subject=f"s{i}", name=f"r{i}", label="abc"[i % 3], columns={"score": n})
        for i, n in enumerate([4, 9, 5, 1, 7, 2])
    ]
    cohort, method = mdd_jax.load_cohort(people, **outcome), mdd_jax.METHODS["plv_cnn"]()
    features = mdd_jax.extract(cohort, method)
    _, matrices = example_panels(cohort, method, features, {})
    assert list(matrices.parts) == list(shown)
    for part, index in zip(matrices.parts.values(), shown.values(), strict=True):
        assert (part.maps[""] == features.values[features.subject == f"s{index}"][0]).all()

"""Variants side by side: their fits, their shared features and their table."""

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from flax import nnx

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.evaluation.matched_scores import paired_test
from mdd_jax.evaluation.matching import Matching
from mdd_jax.methods.identity import feature_identity
from mdd_jax.outcomes.base import Scored
from mdd_jax.outcomes.number import Number
from mdd_jax.outcomes.two_classes import DEPRESSION
from mdd_jax.papers.lookup import choose
from mdd_jax.reports.comparison import main_table
from tests.mdd_jax.studies import OUTCOMES, Power, PowerNetwork, study

pytestmark = pytest.mark.usefixtures("undrawn")


class Wider(PowerNetwork):
    epochs = 2
    hidden: int = 2

    def network(self, rngs):
        first = nnx.Linear(3, self.hidden, rngs=rngs)
        return nnx.Sequential(first, nnx.Linear(self.hidden, 1, rngs=rngs))


class OwnNetwork(METHODS["pdc_cnn3d"]):
    def network(self, rngs):
        return nnx.Sequential(lambda x: x.mean((1, 2)), nnx.Linear(64, 1, rngs=rngs))


def test_an_ablation_fits_only_what_is_asked_for_on_features_that_are_computed_once(tmp_path):
    cohort = study(effect=1.1, **OUTCOMES["two"])
    rows = {"small": Wider, "large": Wider(hidden=5), "linear": Power}
    asked = {"columns": ["subject"], "baseline": "large", "folds": 2, "repeats": 3, "split_seed": 1}
    results = mdd_jax.compare(cohort, rows, workdir=tmp_path, **asked)
    assert len(list(tmp_path.glob("*/*/progress/*/fold*.npz"))) == 3 * 2 * 3
    assert len(list(tmp_path.glob("cache/*.npz"))) == len(cohort)
    cells = {name: columns["subject"] for name, columns in results["methods"].items()}
    assert [cells[name]["weights"] for name in rows] == [11, 26, None]
    gap, values = cells["small"]["difference"], [cells[n]["headline"]["value"] for n in rows]
    assert gap["low"] < gap["value"] == pytest.approx(values[0] - values[1])
    assert np.mean(cells["small"]["headline"]["per_repeat"]) == pytest.approx(values[0])
    assert np.ptp(cells["small"]["headline"]["per_repeat"]) > 0
    assert np.ptp(cells["linear"]["headline"]["per_repeat"]) == 0
    table = main_table(results)
    assert [row[0] for row in table.rows[:3]] == list(rows) and "baseline" in table.rows[1]
    assert "/12 subjects on average" in str(results) and "/36" not in str(results)
    assert [test["methods"][1] for test in results["paired_tests"]["subject"]] == ["large"] * 2


def test_variants_are_named_on_the_command_line(run, tmp_path):
    rows = "--methods=weak=relative_power,narrow=relative_power", "--set=narrow.passband=4,13"
    said = run("--experiment=compare", *rows, "--columns=subject", "--baseline=weak", "--workdir=w")
    cells = mdd_jax.load_results(tmp_path / "w")["methods"]
    assert [columns["subject"]["weights"] for columns in cells.values()] == [58, 39]
    assert said == run("--flagfile=w/flags.txt", "--workdir=w")


def test_columns_run_in_the_order_given(tmp_path):
    for columns in (["paper"], ["paper", "shared_band"]):
        given = {"budget": "smoke", "workdir": tmp_path, "overwrite": True}
        results = mdd_jax.compare("simulated", ["region_features"], columns=columns, **given)
        assert list(results["methods"]["region_features"]) == columns
        assert "mean nothing" in str(results) and "0.867" not in str(results)


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"columns": ["subjects"]}, "Choose from subject"),
        ({"columns": ["paper"]}, "cannot be run in"),
        ({"columns": ["subject"], "passband": (4, 20)}, "Add shared_band"),
        ({"baseline": "other"}, "is no row"),
    ],
)
def test_what_cannot_be_compared_is_refused(asked, said):
    with pytest.raises(InputError, match=said):
        mdd_jax.compare("simulated", ["relative_power"], **asked)


@pytest.mark.parametrize("outcome", [DEPRESSION, Number("score")])
def test_the_interval_of_a_difference_over_seeds_covers_it_with_unequal_classes(outcome, rng):
    def methods(count):
        y = (np.arange(count) % 4 == 0).astype(int) if outcome.classes else rng.normal(size=count)
        of_people = rng.normal(size=(2, 1, count)) + np.array([1.5, 0.5])[:, None, None] * y
        seeds = 1 / (1 + np.exp(-of_people - 0.5 * rng.normal(size=(2, 3, count))))
        return [[Scored(p, y, np.arange(count), None, False) for p in each] for each in seeds]

    truth = np.subtract(
        *(np.mean([outcome.scores(s)[outcome.tested] for s in side]) for side in methods(50_000))
    )
    tests = [paired_test(outcome, *methods(40), Matching.of(40, {})) for _ in range(150)]
    assert 0.9 <= np.mean([test["low"] <= truth <= test["high"] for test in tests]) < 1
    assert all((test["p"] < 0.05) == (test["low"] * test["high"] > 0) for test in tests)


def test_methods_share_features_exactly_where_their_code_and_settings_are_the_same():
    class Gain(mdd_jax.NetworkMethod):
        gain: float = 1.0
        hidden: int = 4

        def features(self, windows):
            return self.scale() * windows.std(-1)

        def scale(self):
            return self.gain

    class Deeper(Gain):
        def features(self, windows):
            return super().features(windows) + 1

    class Deepest(Deeper):
        def layers(self):
            return self.hidden

    class Scaled(Gain):
        def scale(self):
            return 2

    class HandsOn(Gain):
        def features(self, windows):
            return jnp.asarray(getattr(self, "hid" + "den".lower()))

    class Borrows(mdd_jax.Method):
        order: int = 5
        features = METHODS["pdc_cnn3d"].features

    def same(first, second):
        return feature_identity(first) == feature_identity(second)

    assert same(OwnNetwork(), METHODS["pdc_cnn3d"](dropout=0.5))
    assert same(METHODS["attention_cnn"](), METHODS["deprnet"](**{"window_seconds": 5}))
    assert same(Gain(), Gain(hidden=9)) and same(Deeper(), Deepest(hidden=9))
    assert not same(OwnNetwork(), OwnNetwork(order=3))
    assert not same(METHODS["plv_cnn"](), METHODS["attention_cnn"]())
    for other in (Gain(gain=2), Deeper(), Scaled()):
        assert not same(Gain(), other)
    assert not same(HandsOn(), HandsOn(hidden=9)) and not same(Borrows(), Borrows(order=3))


def test_an_inherited_setting_is_applied_or_refused():
    class Reads(OwnNetwork):
        def network(self, rngs):
            return mdd_jax.networks.PdcNetwork(rngs, l2=self.l2)

    class Wraps(METHODS["pdc_cnn3d"]):
        def network(self, rngs):
            return nnx.Sequential(super().network(rngs))

    class InTheClass(OwnNetwork):
        dropout = 0.5

    class Sgd(PowerNetwork):
        def optimiser(self, steps):
            return optax.sgd(self.learning_rate)

    for method in (Reads(l2=1), Wraps(dropout=0.5), Sgd(learning_rate=1), OwnNetwork(order=3)):
        choose(method).create("smoke")
    for method, name in [
        (OwnNetwork(l2=1), "l2"),
        (Reads(dropout=0.5), "dropout"),
        (InTheClass, "dropout"),
        (Sgd(adam_epsilon=1), "adam_epsilon"),
    ]:
        with pytest.raises(InputError, match=f"{name}=.* would do nothing"):
            choose(method).create("smoke")


def test_the_methods_section_keeps_inherited_features_and_drops_idle_settings(tmp_path):
    mdd_jax.evaluate("simulated", OwnNetwork, budget="smoke", workdir=tmp_path)
    text = (tmp_path / "methods.md").read_text("utf-8")
    assert "partial directed coherence" in text and "[Describe your own model" in text
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "dropout" not in page and "L2" not in text and "l2" not in text

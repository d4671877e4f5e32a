"""Class weights, one's own loss and augmentation, the loss log, and starting from a model."""

import struct

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx
from sklearn.dummy import DummyClassifier
from tensorboardX.proto.event_pb2 import Event
from tensorboardX.record_writer import masked_crc32c

import mdd_jax
from mdd_jax import InputError
from mdd_jax.runtime.folder import Folder
from mdd_jax.training.augmentation import AUGMENTATIONS
from mdd_jax.training.loss_log import LossLog
from tests.mdd_jax.studies import CHANNELS, GROUPS, Power, PowerNetwork, study
from tests.support import close


class Prior(Power):
    def fit(self, task):
        return {"share": np.array([task.y.mean()])}

    def predict(self, weights, x):
        return np.repeat(weights["share"], len(x))


class Bias(PowerNetwork):
    """It can learn nothing but the classes' sizes."""

    epochs, batch_size, learning_rate = 150, 64, 0.02

    def inputs(self, x):
        return 0 * x


@pytest.fixture(scope="module")
def uneven():
    return study([*range(0, 36, 3), *range(1, 12, 3)], effect=1, classes=GROUPS[:2])


@pytest.mark.parametrize("method", [Prior, Bias, DummyClassifier()], ids=["own", "network", "sk"])
def test_balanced_classes_have_equal_priors(method, uneven, said):
    for weight, share in ((None, 0.25), ("balanced", 0.5)):
        model = mdd_jax.fit(
            uneven, method, class_weight=weight, channels=CHANNELS, held_out_folds=0
        )
        (call,) = mdd_jax.predict(model, study([61], classes=GROUPS[:2], labelled=False))
        assert call.raw_score == pytest.approx(share, abs=0.02)
        assert "calls one class only, well" in " ".join(said)


def test_an_evaluation_says_when_one_class_is_called(uneven):
    assert "calls one class only" in mdd_jax.evaluate(uneven, Prior, folds=2)["statements"][0]
    assert "statements" not in mdd_jax.evaluate(study(classes=GROUPS), Power, folds=2)


def test_a_loss_of_ones_own_is_what_is_minimised(uneven):
    class Squared(Bias):
        def loss(self, logits, y):
            return (logits - 4 * y) ** 2

    class Averaged(Bias):
        def loss(self, logits, y):
            return super().loss(logits, y).mean()

    model = mdd_jax.fit(uneven, Squared, class_weight=None)
    assert model.network()(jnp.zeros((1, 3))).item() == pytest.approx(1, abs=0.05)
    assert model.training["history"]["loss"][-1] == pytest.approx(3, abs=0.01)
    with pytest.raises(InputError, match="each example's loss"):
        mdd_jax.fit(uneven, Averaged)


def test_augment_runs_in_training_only_with_a_new_key_each_step():
    class Negated(PowerNetwork):
        def augment(self, x, key):
            return -x + 0.01 * jax.random.normal(key, x.shape)

    cohort = study(classes=GROUPS[:2])
    assert mdd_jax.evaluate(cohort, Negated, folds=2)["metrics"]["subject"]["auc"] < 0.1
    with pytest.raises(InputError, match="act on signals"):
        mdd_jax.fit(cohort, PowerNetwork, augmentations="noise")
    with pytest.raises(InputError, match="no augmentation blur"):
        PowerNetwork(augmentations="blur")


@pytest.mark.parametrize("name", AUGMENTATIONS)
def test_each_augmentation_keeps_what_it_should(name, rng):
    x = rng.standard_normal((64, 4, 100), np.float32)
    method = mdd_jax.METHODS["eegnet"](
        channels="Fz,Cz,Pz,O1", fs=100, window_seconds=1, augmentations=name
    )
    y = np.asarray(jax.jit(method.augment)(x, jax.random.key(0)))
    assert np.mean((y != x).any((1, 2))) > 0.3
    if name in ("sign_flip", "time_reversal", "time_shift", "phase_shuffle"):
        close(y @ y.mT, x @ x.mT)
    elif name in ("time_mask", "channel_dropout"):
        assert np.mean(y == 0) == pytest.approx(0.1, abs=0.04) and np.all((y == x) | (y == 0))
    elif name == "noise":
        assert np.std(y - x) == pytest.approx(0.1, abs=0.01)
    else:
        assert (
            np.ptp(y / x, axis=(1, 2)).max() < 1e-5 and 0.8 <= (y / x).min() < (y / x).max() <= 1.25
        )


def logged(folder):
    (file,) = folder.glob("events.out.tfevents.*")
    content = file.read_bytes()
    while content:
        (length,) = struct.unpack("<Q", content[:8])
        for start, stop in ((0, 8), (12, 12 + length)):
            assert struct.pack("<I", masked_crc32c(content[start:stop])) == content[stop : stop + 4]
        yield from (
            (v.tag, v.simple_value)
            for v in Event.FromString(content[12 : 12 + length]).summary.value
        )
        content = content[16 + length :]


def test_a_long_history_keeps_its_epochs(tmp_path):
    with LossLog(Folder(tmp_path)) as losses:
        losses.add({"loss": range(300)})
    assert list(logged(tmp_path)) == [("loss", epoch) for epoch in range(300)]


@pytest.mark.usefixtures("undrawn")
def test_each_fold_logs_its_history(tmp_path):
    cohort = study(regress="score")
    results = mdd_jax.evaluate(
        cohort, PowerNetwork, folds=2, validation_share=0.3, workdir=tmp_path
    )
    for index, fold in enumerate(results["folds"]):
        values = list(logged(next(tmp_path.glob(f"progress/*/fold{index}.losses/"))))
        for name in ("loss", "mae", "validation_loss", "validation_mae"):
            assert [v for tag, v in values if tag == name] == pytest.approx(fold["history"][name])


@pytest.fixture(scope="module")
def pretrained():
    return mdd_jax.fit(study(classes=GROUPS[:2]), PowerNetwork, window_seconds=1)


@pytest.mark.parametrize(
    ("flags", "new_head"),
    [
        ({"classes": GROUPS[:2]}, False),
        ({"classes": GROUPS[1:]}, True),
        ({"classes": GROUPS}, True),
    ],
)
def test_training_goes_on_from_a_model(pretrained, flags, new_head, tmp_path):
    pretrained.save(tmp_path / "m")
    still = {"learning_rate": 1e-9, "epochs": 1, "start_from": tmp_path / "m"}
    model = mdd_jax.fit(study(range(30, 42), **flags), PowerNetwork, seed=1, **still)
    assert model.method.window_seconds == 1 and isinstance(model.network(), nnx.Sequential)
    close(model.weights["layers.0.kernel"], pretrained.weights["layers.0.kernel"])
    heads = (each.weights["layers.2.kernel"][:, 0] for each in (model, pretrained))
    assert np.allclose(*heads, atol=1e-5) != new_head
    with pytest.raises(InputError, match="trained on people who would be scored"):
        mdd_jax.evaluate(
            study([1, *range(50, 62)], **flags), PowerNetwork, folds=2, start_from=model
        )


def test_people_whom_the_model_never_saw_may_be_scored(pretrained):
    cohort, still = study(range(30, 42), classes=GROUPS[:2]), {"learning_rate": 1e-9, "epochs": 1}
    results = mdd_jax.evaluate(cohort, PowerNetwork, folds=2, start_from=pretrained, **still)
    assert results["metrics"]["subject"]["accuracy"] == 1
    with pytest.raises(InputError, match="needs a network"):
        mdd_jax.evaluate(cohort, Power, start_from=pretrained)

"""ImageNet's weights in our MobileNetV2. Those here are made up, in timm's layout."""

import shutil

import numpy as np
import pytest
from flax import nnx
from numpy.lib.stride_tricks import sliding_window_view
from safetensors.numpy import load_file, save_file

import mdd_jax
from mdd_jax import METHODS, InputError
from mdd_jax.methods.network_method import compiled
from mdd_jax.papers.izci_2021.imagenet import imagenet_weights
from tests.support import close, slow

WIDTHS, REPEATS = (16, 24, 32, 64, 96, 160, 320), (1, 2, 3, 4, 3, 3, 1)
HALVING = (1, 2, 3, 5)  # stages


def reference(x, weights_of):
    """Sandler et al.'s Table 2 in NumPy, on `[channel, row, column]`, by timm's names."""

    def layer(x, conv, norm, width, size=1, stride=1, depthwise=False, linear=False):
        shape = width, 1 if depthwise else len(x), size, size
        kernel, (gain, shift, mean, variance) = weights_of(conv, norm, shape)
        padded = np.pad(x, ((0, 0), *[(size // 2, size // 2)] * 2))
        patches = sliding_window_view(padded, (size, size), (1, 2))[:, ::stride, ::stride]
        y = np.einsum("chwij,cdij->chw" if depthwise else "chwij,dcij->dhw", patches, kernel)
        y = ((y.T - mean) / np.sqrt(variance + 1e-5) * gain + shift).T
        return y if linear else np.clip(y, 0, 6)

    x = layer(x, "conv_stem", "bn1", 32, 3, 2)
    x = layer(x, "blocks.0.0.conv_dw", "blocks.0.0.bn1", 32, 3, depthwise=True)
    x = layer(x, "blocks.0.0.conv_pw", "blocks.0.0.bn2", 16, linear=True)
    for stage in range(1, 7):
        for repeat in range(REPEATS[stage]):
            at, stride = f"blocks.{stage}.{repeat}.", 2 if stage in HALVING and not repeat else 1
            y = layer(x, at + "conv_pw", at + "bn1", 6 * len(x))
            y = layer(y, at + "conv_dw", at + "bn2", len(y), 3, stride, depthwise=True)
            y = layer(y, at + "conv_pwl", at + "bn3", WIDTHS[stage], linear=True)
            x = x + y if repeat else y
    return layer(x, "conv_head", "bn2", 1280).mean((1, 2))


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """A folder of weights, an image, and what the last layer reads for it."""
    rng, tensors, folder = np.random.default_rng(0), {}, tmp_path_factory.mktemp("weights")

    def weights_of(conv, norm, shape):
        tensors[f"{conv}.weight"] = rng.normal(0, np.prod(shape[1:]) ** -0.5, shape)
        variance = rng.uniform(1e-3, 2e-3, shape[0])  # small, so that a wrong epsilon shows
        numbers = 1.2 * variance**0.5, *rng.normal(0, 0.1, (2, shape[0])), variance
        names = ("weight", "bias", "running_mean", "running_var")
        tensors.update({f"{norm}.{name}": n for name, n in zip(names, numbers, strict=True)})
        return tensors[f"{conv}.weight"], numbers

    image = rng.normal(size=(3, 64, 64))
    pooled = reference(image, weights_of)
    save_file({name: t.astype("f4") for name, t in tensors.items()}, folder / "model.safetensors")
    return folder, image, pooled


def pooled_by_ours(source, image):
    steps = compiled(METHODS["topomap_mobilenet"](pretrained=True))
    state = steps.initial(0, start := imagenet_weights(str(source)))
    weights = state.params | state.statistics
    assert weights.keys() - start.keys() == {"head.kernel", "head.bias"}
    network = METHODS["topomap_mobilenet"](pretrained=True).network(nnx.Rngs(0))
    nnx.update(network, nnx.state(steps.network(weights), (nnx.Param, nnx.BatchStat)))
    network.eval()
    x = nnx.relu6(network.stem(image.transpose(1, 2, 0)[None].astype("f4")))
    for block in network.blocks:
        x = block(x)
    return nnx.relu6(network.top(x)).mean((1, 2))[0]


@slow
def test_every_layer_takes_its_weights(made_up):
    folder, image, expected = made_up
    close(pooled_by_ours(folder, image), expected, 1e-3)


@slow
def test_training_starts_there_and_the_saved_model_needs_no_folder(made_up, tmp_path):
    folder = shutil.copytree(made_up[0], tmp_path / "weights")
    given = {"pretrained": True, "pretrained_from": str(folder), "learning_rate": 1e-6}
    model = mdd_jax.fit("simulated", "topomap_mobilenet", budget="smoke", **given)
    theirs = load_file(folder / "model.safetensors")["conv_stem.weight"]
    close(model.weights["stem.conv.kernel"], theirs.transpose(2, 3, 1, 0), 1e-3)
    model.save(tmp_path / "model")
    shutil.rmtree(folder)
    assert np.isfinite(
        [p.raw_score for p in mdd_jax.predict(tmp_path / "model", "simulated")]
    ).all()


def test_a_folder_without_those_weights_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"cannot be read .* give that as pretrained_from"):
        imagenet_weights(str(tmp_path))
    save_file({"other": np.ones(1)}, tmp_path / "model.safetensors")
    with pytest.raises(InputError, match=r"lacks 'conv_stem.weight'"):
        imagenet_weights(str(tmp_path))

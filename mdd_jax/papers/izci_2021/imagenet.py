"""ImageNet's weights for `MobileNetV2`, from a file in timm's layout."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...training.task import Weights
from .network import STAGES

ON_THE_HUB = "timm/mobilenetv2_100.ra_in1k"
EPSILON = 1e-5  # of its batch norm
# Of each colour in its images, as `[1, 1, 1, colour]`.
MEAN = np.array([[[[0.485, 0.456, 0.406]]]], np.float32)
DEVIATION = np.array([[[[0.229, 0.224, 0.225]]]], np.float32)
_FILE = "model.safetensors"
_OF_A_NORM = {
    "scale": "weight",
    "offset": "bias",
    "mean": "running_mean",
    "variance": "running_var",
}


def imagenet_weights(source: str) -> Weights:
    """All but the last layer's, from a folder or else from that model on the Hugging Face Hub."""
    theirs, ours = _read(source), {}
    try:
        for layer, conv, norm in _layers():
            ours[f"{layer}.conv.kernel"] = theirs[f"{conv}.weight"].transpose(2, 3, 1, 0)
            ours |= {f"{layer}.norm.{a}": theirs[f"{norm}.{b}"] for a, b in _OF_A_NORM.items()}
    except KeyError as error:
        raise InputError(f"{source} lacks {error}. Give a copy of {ON_THE_HUB}.") from None
    return {name: np.ascontiguousarray(array, np.float32) for name, array in ours.items()}


@functools.cache
def _downloaded(name: str) -> str:
    from huggingface_hub import hf_hub_download

    return hf_hub_download(name, _FILE)


def _read(source: str) -> Weights:
    try:
        import safetensors.numpy

        file = Path(source, _FILE) if Path(source).is_dir() else _downloaded(source)
        return safetensors.numpy.load_file(file)
    except ImportError:
        raise InputError("pretrained needs more: pip install huggingface_hub safetensors") from None
    except Exception as error:  # the two libraries' errors share no other base
        raise InputError(
            f"The weights of {source} cannot be read ({type(error).__name__}). Save {_FILE} of "
            f"{ON_THE_HUB} in a folder, and give that as pretrained_from."
        ) from error


def _layers() -> Iterator[tuple[str, str, str]]:
    """Our name for each convolution with its norm, and timm's for the two."""
    yield "stem", "conv_stem", "bn1"
    blocks = [(s, r) for s, (_, _, repeats, _) in enumerate(STAGES) for r in range(repeats)]
    for index, (stage, repeat) in enumerate(blocks):
        parts = {"expand": "conv_pw", "filter": "conv_dw", "project": "conv_pwl"}
        if STAGES[stage][0] == 1:
            parts = {"filter": "conv_dw", "project": "conv_pw"}
        block = f"blocks.{stage}.{repeat}"
        for number, (ours, theirs) in enumerate(parts.items(), 1):
            yield f"blocks.{index}.{ours}", f"{block}.{theirs}", f"{block}.bn{number}"
    yield "top", "conv_head", "bn2"

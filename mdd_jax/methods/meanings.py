"""What each setting means, for --settings."""

import contextlib
import inspect
import re

from ..runtime.code_digest import in_package

SHARED = {
    "condition": "eyes closed (EC), eyes open (EO), or both",
    "channels": "the electrodes that are read, or all that the recordings share",
    "cleaning": "removes artefacts from each recording, before all that the method does",
    "fs": "every recording is resampled to this rate, in Hz",
    "first_seconds": "uses only so much of each recording",
    "passband": "your steep filter, applied first, to hide a difference between amplifiers",
    "bandpass": "the method's own ordinary filter, as its paper states it",
    "mains": "the frequency of the notch filter, in Hz; 50 gives way to what the recordings show",
    "window_seconds": "the length of a window",
    "overlap": "the share of a window that lies in the next",
    "pooling": "how a subject's windows are combined into one prediction",
    "reference": "keeps the recorded reference, or subtracts the channels' mean",
    "class_weight": "makes every class weigh alike in training",
    "adjust": "columns, such as age and site, whose effects are removed from the features",
    "adjust_on": "the training people on whom those effects are estimated",
    "epochs": "passes over the training windows",
    "steps_per_epoch": "ends an epoch after so many batches",
    "batch_size": "the examples in a step",
    "windows_per_person": "draws so many examples of each person into a batch, for an objective",
    "learning_rate": "Adam's step size",
    "adam_epsilon": "added to Adam's denominator",
    "validation_share": "of the training people, held out to choose the best epoch",
    "patience": "stops after so many epochs without a lower validation loss",
    "norm_momentum": "of batch normalisation's running statistics",
    "norm_batches": "batches over which those statistics are taken anew after training",
    "dtype": "the number type that the network computes in",
    "precision": "of float32 products in training, on a GPU or TPU",
    "augmentations": "random changes to each training batch of signals",
    "dropout": "the share of units dropped in training",
    "l2": "the penalty on the squared weights",
    "image_size": "the side of the network's input, in pixels",
}


def own_comment(cls: type, name: str) -> str | None:
    """The comment beside a setting that a user's class declares. None if none declares it."""
    for base in cls.__mro__:
        if not in_package(base) and name in inspect.get_annotations(base):
            with contextlib.suppress(OSError, TypeError):
                line = re.search(rf"^\s+{name}\s*:.*?  # (.*)", inspect.getsource(base), re.M)
                return line[1] if line else ""
            return ""
    return None

"""What a release's stored `asymmetry_cnn` says of a signal on which its ICA converges.

On Gaussian noise, which is the other models' probe, the components follow the processor's
rounding. With the release's checkout as the directory, this prints its entry of `blinks.json`:

    PYTHONPATH=. python path/to/record_blinks.py path/to/stored/v2
"""

import sys
from pathlib import Path

import numpy as np

import mdd_jax


def blinks():
    rng, time = np.random.default_rng(99), np.arange(10 * 256) / 256
    blink = 80 * np.exp(-(((time % 1.3 - 0.6) / 0.06) ** 2))
    spikes = 5 * rng.standard_normal((3, len(time))) ** 3
    mixing = np.column_stack([[1, 0.9, 0.4, 0.3], rng.normal(size=(4, 3))])
    data, names = mixing @ [blink, *spikes], ["Fp1", "Fp2", "F7", "F8"]
    return [mdd_jax.Recording.from_array(data, channels=names, fs=256, unit="uV", subject="a")]


if __name__ == "__main__":
    model = mdd_jax.load_model(Path(sys.argv[1], "models", "asymmetry_cnn"))
    print(mdd_jax.predict(model, blinks())[0].window_p_mdd.tolist())

"""A small made-up study with three groups, a score and covariates, and quick methods for it."""

import jax.numpy as jnp
import numpy as np
from flax import nnx
from sklearn.linear_model import LinearRegression

import mdd_jax
from tests.support import eeg, recording

CHANNELS = ("Fz", "Cz", "Pz")
GROUPS = ("well", "unipolar", "bipolar")
OUTCOMES = {
    "two": {"classes": GROUPS[1:]},
    "three": {"classes": GROUPS},
    "number": {"regress": "score"},
}


def row(index):
    """Each group is loud at its own electrode, and the score grows with the group."""
    rng = np.random.default_rng(index)
    score = 100 + 10 * (index % 3) + rng.integers(3)
    drug = ("no", "yes", "")[rng.choice(3, p=[0.45, 0.45, 0.1])]
    return {"label": GROUPS[index % 3], "score": score, "drug": drug, "weight": rng.normal(70, 9)}


def signal(index, effect=2):
    data = eeg(index, 8, channels=3)
    data[index % 3] *= effect
    return data


def study(people=range(18), effect=2, change=lambda index: {}, **flags):
    rows = {i: row(i) | change(i) for i in people}
    recordings = [
        recording(
            signal(i, effect),
            f"p{i:02}",
            None,
            channels=CHANNELS,
            condition="EC",
            site=f"site{i // 3 % 2}",
            columns=own,
        )
        for i, own in rows.items()
    ]
    return mdd_jax.load_cohort(recordings, channels=CHANNELS, **flags)


class Power(mdd_jax.Method):
    """Least squares on log power, or the nearest class mean, of the first `used` channels."""

    channels = CHANNELS
    window_seconds = 2.0
    mains = None
    thread_safe = True
    after_features = ("used",)
    used: int = 3

    def features(self, windows):
        return jnp.log(windows.var(-1)) - 5

    def fit(self, task):
        x = task.x[:, : self.used]
        if not task.classes:
            line = LinearRegression().fit(x, task.y)
            return {"line": np.append(line.coef_, line.intercept_)}
        return {"means": np.array([x[task.y == k].mean(0) for k in range(len(task.classes))])}

    def predict(self, weights, x):
        x = x[:, : self.used]
        if "line" in weights:
            return x @ weights["line"][:-1] + weights["line"][-1]
        closeness = np.exp(-np.sum((x[:, None] - weights["means"]) ** 2, -1))
        return closeness / closeness.sum(1, keepdims=True)


class PowerNetwork(mdd_jax.NetworkMethod):
    channels = CHANNELS
    window_seconds = 2.0
    mains = None
    epochs, batch_size, learning_rate = 12, 16, 0.05
    features = Power.features

    def network(self, rngs):
        return nnx.Sequential(
            nnx.Linear(3, 8, rngs=rngs), nnx.tanh, nnx.Linear(8, self.outputs, rngs=rngs)
        )

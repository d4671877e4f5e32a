"""How an accelerator is fed, forced on the CPU: python -m benchmarks.feeding [METHOD]

It trains on noise of the size of one HUSM fold, and counts calls and transfers, not time.
"""

import argparse
import collections
import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import numpy as np

from mdd_jax import METHODS, Task
from mdd_jax.methods.suitability import feature_axes
from mdd_jax.runtime.devices import as_an_accelerator
from mdd_jax.training import trainer

from .timing import print_row


@contextlib.contextmanager
def counted() -> Iterator[collections.Counter[str]]:
    """Calls of the training steps, arrays sent from the host, and the most folds in one call.

    It counts during the epochs, so not what a fit sends once: its first weights and its features.
    """
    counts: collections.Counter[str] = collections.Counter()
    put, epochs = jax.device_put, trainer._epochs
    training: list[Any] = []

    def counted_put(tree: Any, *rest: Any) -> Any:
        counts["transfers"] += bool(training) * _on_the_host(tree)
        return put(tree, *rest)

    def counted_call(function: Callable[..., Any], *arguments: Any) -> Any:
        counts.update(calls=1, transfers=_on_the_host(arguments))
        folds = len(arguments[0]) if type(arguments[0]) in (list, tuple) else 1
        counts["widest"] = max(counts["widest"], folds)
        return function(*arguments)

    def counted_epochs(recipe: Any, task: Task, schedule: Any, loader: Any, *rest: Any) -> None:
        name = "_loops" if hasattr(loader, "_loops") else "steps"
        real = getattr(loader, name)
        train = functools.partial(counted_call, real.train)
        given = {name: getattr(loader.steps, name) for name in ("recipe", "objective", "outcome")}
        setattr(loader, name, mock.Mock(wraps=real, train=train, **given))
        training.append(loader)
        epochs(recipe, task, schedule, loader, *rest)
        training.remove(loader)

    with (
        mock.patch("jax.device_put", counted_put),
        mock.patch.object(trainer, "_epochs", counted_epochs),
    ):
        yield counts


def _on_the_host(tree: Any) -> int:
    return sum(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(tree))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", nargs="?", default="pdc_cnn3d")
    parser.add_argument("--windows", type=int, default=5300)
    options = parser.parse_args()
    method = METHODS[options.method].create(epochs=1, norm_batches=0)
    shape = options.windows, *map(len, feature_axes(method).values())
    x = method.examples(np.random.default_rng(0).random(shape, np.float32))
    rows, usual = np.arange(len(x)), None
    print_row(["one epoch", "calls", "transfers", "largest change in p(MDD)"], header=True)
    for name, memory in {"step by step": None, "resident": 2**34, "streamed": 0}.items():
        with as_an_accelerator(memory), counted() as counts:
            weights = method.fit(Task(x, rows % 2, rows, rows, rows[:0], seed=0))
        p = method.predict(weights, x[:256])
        usual = p if usual is None else usual
        print_row([name, counts["calls"], counts["transfers"], f"{np.abs(p - usual).max():.0e}"])


if __name__ == "__main__":
    main()

import json

import pytest
from flax import nnx

from benchmarks.baseline_cases import CASES, built
from mdd_jax.layers.network import count_parameters
from tests.support import ROOT, close

RECORDED = json.loads((ROOT / "tests/stored/braindecode.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_parameters_and_logits_are_braindecodes(case):
    network, x = built(case)
    assert count_parameters(network)["trainable"] == RECORDED[case]["parameters"]
    close(nnx.jit(lambda network: network(x))(network), RECORDED[case]["logits"], 1e-4)

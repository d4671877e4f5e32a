"""The parts of the benchmarks that turn into figures in the docs."""

import pytest

import kernels
from benchmarks import accelerator, tpu_estimates
from benchmarks.accelerator_cases import PROGRAMS
from benchmarks.results.__main__ import filled
from benchmarks.results.cells import steps
from benchmarks.results.tables import BLOCKS
from tests.support import ROOT

PROGRAM = """
%body (p: f32[8]) -> f32[8] {
  ROOT %fusion.1 = f32[8]{0} fusion(%p), backend_config={"estimated_cycles":"300"}
}
%test (p: f32[8]) -> pred[] {
  %limit = s32[]{:T(128)} constant(5)
  ROOT %lt = pred[] compare(%i, %limit), direction=LT
}
ENTRY %main (x: f32[8]) -> f32[8] {
  %copy.2 = f32[8]{0} copy(%x), backend_config={"estimated_cycles":"1500"}
  %while.3 = (f32[8]{0}) while(%copy.2), condition=%test, body=%body
  ROOT %call.4 = f32[8]{0} custom-call(%while.3), custom_call_target="EighTpu"
}
"""


def test_estimates_count_a_loops_trips_and_name_what_has_none():
    seconds, unknown = tpu_estimates.add_up(PROGRAM)
    assert seconds.total() * tpu_estimates.CLOCK == pytest.approx(1500 + 5 * 300)
    assert unknown == {"EighTpu"}
    assert "a loop's trips" in tpu_estimates.add_up(PROGRAM.replace("=LT", "=NE"))[1]


def test_the_accelerator_benchmark_covers_every_kernel():
    stood_for = {
        "OffsetWarning",
        "RankWarning",
        "is_well_conditioned",
        "information_criteria",
        "select_order",
        "is_stable",
    }
    assert set(kernels.__all__) - stood_for <= {word for name in PROGRAMS for word in name.split()}


def test_the_accuracy_check_sees_a_wrong_kernel():
    x = accelerator._noise(512, 4)
    numpy = PROGRAMS["kurtosis"](lambda *_: x).numpy
    right, wrong = (
        float(accelerator.measured(accelerator.Program(function, (x,), "", 0, numpy))[3])
        for function in (kernels.kurtosis, lambda x: 1.01 * kernels.kurtosis(x))
    )
    assert right < 1e-5 < 5e-3 < wrong


def test_every_block_of_the_results_page_is_rebuilt():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    emptied = filled(page, {})
    assert all(f"<!-- {name} -->\n{block({})}\n" in emptied for name, block in BLOCKS.items())
    assert emptied != page and filled(emptied, {}) == emptied


def test_a_cell_states_its_steps_beside_the_papers():
    results = {
        "experiment": "attention_cnn",
        "shortened": True,
        "config": {"method": {"batch_size": 16}},
        "folds": [{"steps": 36, "train_rows": 2900, "validation_windows": 0}],
    }
    assert steps(results) == "<br>**36 × 16** of 2,730 × 32"

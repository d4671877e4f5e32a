"""The parts of the benchmarks that turn into figures in the docs."""

import dataclasses
import itertools
import re
import types

import numpy as np
import pytest

from benchmarks import cards, gpu_estimates, hlo, timing, tpu_estimates
from benchmarks.results import beside_published, other_readings, published, tables
from benchmarks.results.__main__ import PAGES, filled
from benchmarks.results.cells import Runs, training
from mdd_jax.papers.xia_2023.method import XiaMethod
from tests.support import eeg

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


FOR_A_CARD = """
%scaled (p: f64[1000,1000], i: s32[]) -> f64[1,1000] {
  %p = f64[1000,1000]{1,0} parameter(0)
  %i = s32[] parameter(1)
  %row = f64[1,1000]{1,0} dynamic-slice(%p, %i, %i), dynamic_slice_sizes={1,1000}
  ROOT %square = f64[1,1000]{1,0} multiply(%row, %row)
}
%body (x: f64[1000,1000]) -> f64[1,1000] {
  %x = f64[1000,1000]{1,0} parameter(0)
  %at = s32[] constant(0)
  ROOT %fusion = f64[1,1000]{1,0} fusion(%x, %at), kind=kLoop, calls=%scaled
}
ENTRY %main (y: f64[1000,1000]) -> f64[1000,1000] {
  %y = f64[1000,1000]{1,0} parameter(0)
  %loop = (f64[1,1000]{1,0}) while(%y), condition=%body, body=%body, backend_config={TRIPS}
  ROOT %product = f64[1000,1000]{1,0} dot(%y, %y), lhs_contracting_dims={1}
}
"""


def test_a_cards_estimate_counts_launches_syncs_bytes_and_float64():
    def added_up(trips):
        return gpu_estimates.add_up(hlo.entry_of(FOR_A_CARD.replace("TRIPS", trips)), t4)

    t4 = cards.CARDS["T4"]
    fixed, unknown = added_up('"known_trip_count":{"n":"7"}'), added_up("")
    assert (fixed.launches, fixed.syncs, unknown.launches, unknown.syncs) == (8, 0, 3, 1)
    assert fixed.float64_flops == 2e9 + 7 * 1000
    assert fixed.moved_bytes == 24e6 + 7 * 16_004
    assert fixed.total == pytest.approx(2e9 / 0.25e12 + 7 * gpu_estimates.LAUNCH_SECONDS)


def test_the_pages_say_what_the_stored_figures_do():
    lines, pages = published.read(), [page.read_text(encoding="utf-8") for page in PAGES]
    assert published.as_csv(lines).decode() == published.FILE.read_text(encoding="utf-8")
    assert [filled(page, Runs(), lines) for page in pages] == pages
    blocks = set(re.findall(r"<!-- (\w+) -->", "".join(pages))) - {"end"}
    assert blocks == {*tables.BLOCKS, *beside_published.BLOCKS}
    assert all(line.ours or line.minutes_a_fold for line in lines)


def test_a_run_replaces_its_own_row_and_is_counted_once():
    controls = {"names_the_person": None, "best_nuisance": None}
    row = {"protocol": "10-fold", "shortened": False, "controls": controls}
    rows = [
        row | {"name": name, "metrics": {"window": {"accuracy": accuracy}}}
        for name, accuracy in (("depth 1", 0.9494), ("depth 2", 0.5), ("depth 3", 0.9627))
    ]
    before = [dataclasses.replace(line, ours="") for line in published.read()]
    runs = Runs({"dang-table-3": {"experiment": "multilayer_cnn", "rows": rows}})
    after = published.updated(before, runs)
    assert [line.row for line in after if line.ours] == ["all bands", "depth 1", "depth 2"]
    assert "| Dang | 4 | 3 | 1 | 2 |" in beside_published.count(after)


def test_the_gaussian_reading_is_half_the_log_ratio_of_residual_variances():
    x = eeg(0)[:4, :1280].astype("float32")
    x[1, 1:] += x[0, :-1]
    method = other_readings.Gaussian()
    z = np.asarray(XiaMethod.features(method, x[None])[0], float)

    def unexplained(sink, *past):
        known = np.column_stack([np.ones(1279), *z[list(past), :-1]])
        return np.linalg.lstsq(known, z[sink, 1:])[1][0]

    found = np.asarray(method.features(x[None])[0])
    for sink, source in itertools.permutations(range(4), 2):
        expected = np.log2(unexplained(sink, sink) / unexplained(sink, sink, source)) / 2
        assert found[sink, source] == pytest.approx(expected, abs=1e-4)


def test_a_cell_states_its_steps_beside_the_papers():
    results = {
        "experiment": "attention_cnn",
        "shortened": True,
        "config": {"method": {"batch_size": 16}},
        "folds": [{"steps": 546, "train_rows": 2900, "validation_windows": 0}],
    }
    assert training(results) == "**10%**"  # 546 × 16 of 2,730 × 32


def test_a_rate_leaves_out_work_that_was_queued_before(monkeypatch):
    clock = types.SimpleNamespace(now=0.0, busy_until=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(timing, "time", clock)
    durations = iter([9, 2, 1, 1])  # the first call compiles, and the second grows the heap

    class Queued:
        def __init__(self):
            clock.busy_until += next(durations)

        def block_until_ready(self):
            clock.now = clock.busy_until

    assert timing.rate(Queued) == 1

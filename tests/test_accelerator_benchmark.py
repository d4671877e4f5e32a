"""Each of its checks can fail, and a row that fails costs no other."""

import dataclasses
import functools
import os
import time

import numpy as np
import pytest

import kernels
from benchmarks.accelerator import checks, errors, races, training
from benchmarks.accelerator.estimates import noise
from benchmarks.accelerator.machine import Machine
from benchmarks.accelerator.workers import Row, Verdict, run_rows
from benchmarks.accelerator_cases import PROGRAMS, Program
from tests.support import ROOT, cpu_only, finish, slow, start


def test_it_covers_every_kernel():
    stood_for = {"is_well_conditioned", "information_criteria", "select_order", "is_stable"}
    named = {word for name in checks.NAMES for word in name.split()}
    assert {name for name in kernels.__all__ if "Warning" not in name} - stood_for <= named
    assert races.TARGETS.keys() <= PROGRAMS.keys()


def with_last_row(value):
    return lambda x: kernels.kurtosis(x).at[-1].multiply(value)


@pytest.mark.parametrize(("factor", "passes"), [(1, True), (1.01, False), (np.nan, False)])
def test_a_kernel_that_is_wrong_in_its_last_row_fails(factor, passes):
    program = dataclasses.replace(PROGRAMS["kurtosis"](noise), function=with_last_row(factor))
    assert checks.check_values("kurtosis", program, 40).passed == passes


def test_every_output_is_checked():
    x = noise(64, 4)
    program = Program(lambda x: (x, 1.01 * x), (x,), "", numpy=lambda x: (x, x))
    assert not checks.check_values("pair", program).passed


def test_a_stepped_kernel_may_differ_in_a_few_entries_only():
    exact = np.ones(100)
    few, many = (np.where(np.arange(100) < count, 2, exact) for count in (1, 5))
    assert errors.value_error("lempel_ziv", few, exact) == 0
    assert (
        errors.value_error("lempel_ziv", many, exact) == errors.value_error("plv", few, exact) == 1
    )


@slow
def test_a_wrong_gradient_fails_though_the_loss_is_right(monkeypatch, tmp_path):
    name, machine = "transfer_entropy_cnn step", Machine("", tmp_path, "cpu", "cpu", 1)
    assert checks.check(name, machine).passed
    usual = training.Training.advance

    def with_one_array_off(self, count):
        state, totals = usual(self, count)
        state.optimiser[0].mu["classifier.head.kernel"] *= 1.1
        return state, totals

    monkeypatch.setattr(training.Training, "advance", with_one_array_off)
    verdict = checks.check(name, machine)
    assert not verdict.passed and "gradient 1e-01" in verdict.text


@pytest.mark.parametrize(
    ("ratio", "gap", "passes"), [(5.1, 1e-5, True), (4.9, 1e-5, False), (9, 0.1, False)]
)
def test_a_race_needs_its_target_and_the_same_output(ratio, gap, passes):
    assert races.judged("", ratio, races.TARGETS["plv"], gap).passed == passes


@slow
def test_an_error_a_crash_and_a_hang_each_cost_one_row():
    sound = functools.partial(Verdict, True, "")
    faults = {"error": (int, "a"), "crash": (os._exit, 1), "hang": (time.sleep, 600)}
    rows = [Row(name, functools.partial(*call), 1) for name, call in faults.items()]
    rows[-1] = rows[-1]._replace(share=0.01)
    found = dict(run_rows([*rows, Row("sound", sound, 1)], 1, 200, time.monotonic() + 200))
    assert [verdict.passed for verdict in found.values()] == [False, False, False, True]
    assert "ValueError" in found["error"].text and "stopped after 2 s" in found["hang"].text
    ((_, late),) = run_rows([Row("late", sound)], 1, 200, time.monotonic())
    assert not late.passed and "time was up" in late.text


@slow
@cpu_only("on an accelerator, run the command itself")
def test_the_command():
    rows = "main job", "plv", "welch"
    output = finish(start(*rows, program=("-m", "benchmarks.accelerator"), cwd=ROOT))
    assert "A rehearsal" in output and "4 rows passed and 0 failed" in output

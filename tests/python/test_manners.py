import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from problems import assert_same, make_problem

import csbsd

A, X, Z = make_problem(64)
# Unless they are stopped, these take minutes, and CTest's timeout fails them.
SLOW = {"method": "paper", "sparsity": 0.5, "signal_std": 1, "noise_std": 0.01, "bins": 1024}
MANY = np.tile(Z.astype(np.float32), (2000, 1))


def test_a_doubtful_result_warns_at_the_callers_line():
    hopeless = np.random.default_rng(1).normal(size=100)
    solver = csbsd.Solver(A, method="moment")
    with pytest.warns(
        csbsd.DoubtfulResultWarning, match="for 1 of 2 signals, no sparse signal stands out"
    ) as caught:
        result = solver.solve([Z[0], hopeless])
    assert result.doubtful.tolist() == [False, True]
    with pytest.warns(csbsd.DoubtfulResultWarning, match="the solve did not converge") as more:
        assert csbsd.solve(A, Z[0], max_iterations=1).stop_reason == "iteration_limit"
    assert [warning.filename for warning in (*caught, *more)] == [__file__] * 2


def test_shows_a_bar_only_when_asked(capsys):
    expected = csbsd.solve(A, Z)
    assert capsys.readouterr().err == ""
    assert_same(csbsd.solve(A, Z, progress=True), expected)
    assert re.search(r"100%\|.*\| 64/64", capsys.readouterr().err)


def test_a_callback_follows_and_cancels():
    reports = []
    result = csbsd.Solver(A).solve(Z, progress=lambda *report: reports.append(report))
    assert reports[-1] == (64, 64, result.iterations.sum())
    with pytest.warns(csbsd.DoubtfulResultWarning):
        result = csbsd.solve(A, MANY, progress=lambda *_: False, **SLOW)
    assert result.status[-1] == "cancelled"
    with pytest.raises(ZeroDivisionError):
        csbsd.solve(A, MANY, progress=lambda *_: 1 / 0, **SLOW)


@pytest.mark.parametrize("has_own_thread", [True, False])
def test_ctrl_c_stops_a_solve(monkeypatch, has_own_thread):
    """The timer's thread can send the signal only if the solve has released the GIL."""
    monkeypatch.setattr(csbsd.Solver, "_may_be_long", lambda *_: has_own_thread)
    solver = csbsd.Solver(A, threads=2, **SLOW)
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        solver.solve(MANY)
    timer.join()
    assert_same(solver.solve(Z[0]), csbsd.solve(A, Z[0], **SLOW))


@pytest.mark.parametrize(("quick_seconds", "watched"), [(np.inf, [2]), (0, [2, 3])])
def test_a_small_batch_has_its_own_thread_until_one_was_quick(monkeypatch, quick_seconds, watched):
    seen = []
    monkeypatch.setattr(csbsd._solver, "QUICK_SECONDS", quick_seconds)
    monkeypatch.setattr(
        csbsd._solver, "run_watched", lambda work, signals, _: seen.append(signals) or work(None)
    )
    solver = csbsd.Solver(A, threads=2)
    for signals in (2, 3, 1):
        solver.solve(Z[:signals])
    assert seen == watched


def test_threads_share_a_solver():
    solver = csbsd.Solver(A, threads=2)
    expected = solver.solve(Z)
    parts = [slice(first, first + 1 + first % 9) for first in range(64)] * 8
    with ThreadPoolExecutor(4) as pool:
        for part, result in zip(parts, pool.map(lambda p: solver.solve(Z[p]), parts), strict=True):
            assert_same(result, expected[part])


DENSE = np.random.default_rng(1).normal(size=(100, 200))
POOLS = csbsd.binary_matrix(20, 40, 3, seed=1)
PAPER = {"method": "paper", "sparsity": 0.04, "signal_std": 2, "noise_std": 0.1}
# A matrix, signals, options, and what shows that the route ran.
ROUTES = {
    "moment": (A, Z, {}, lambda result: result.stages["moment"]),
    "paper": (A, Z[:2], PAPER, lambda result: result.stages["sampled"]),
    "spectral": (DENSE, X[:2] @ DENSE.T, {}, lambda result: result.stages["spectral"]),
    "joint": (A, Z[:2], {"method": "joint"}, lambda result: result.stages["joint"]),
    "basis": (DENSE, DENSE.sum(1) * [[1], [2]], {"basis": "dct"}, lambda result: result.estimate),
    "outliers": (A, Z[:2] + 500 * np.eye(2, 100), {}, lambda r: r.noise_model == "outliers"),
    "pools": (
        POOLS,
        5 * POOLS[:, [3, 7]].toarray().T,
        {"nonnegative": True, "noise": "relative"},
        lambda result: result.stages["sampler"],
    ),
}
inherited = {}


def solve_in_child(route, pickled_solver):
    matrix, signals, options, _ = ROUTES[route]
    solvers = inherited[route], pickled_solver, csbsd.Solver(matrix, threads=2, **options)
    return [solver.solve(signals) for solver in solvers]


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
@pytest.mark.parametrize("route", ROUTES)
def test_a_forked_child_solves_after_its_parent(route):
    matrix, signals, options, ran = ROUTES[route]
    solver = inherited[route] = csbsd.Solver(matrix, threads=2, **options)
    expected = solver.solve(signals)
    assert np.all(ran(expected))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for result in pool.apply(solve_in_child, (route, solver)):
            assert_same(result, expected)


def test_plots_the_estimate_and_the_truth():
    import matplotlib

    matplotlib.use("agg")
    result = csbsd.solve(A, Z)
    ax = result.plot(X[0])
    support = np.flatnonzero(X[0])
    drawn = [line.get_xydata() for line in ax.lines]
    np.testing.assert_array_equal(drawn[0], np.c_[support, result.estimate[0, support]])
    np.testing.assert_array_equal(drawn[-1], np.c_[support, X[0, support]])
    mean = csbsd.solve(A, Z[0], basis=np.eye(200))
    assert mean.plot(ax=ax) is ax
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), mean.estimate)
    with pytest.raises(ValueError, match="^truth has the shape"):
        result.plot(X)


def test_the_extras_are_optional():
    script = """
import sys
sys.modules.update(sklearn=None, matplotlib=None, dask=None, pandas=None)
import csbsd
from csbsd import *
result = solve([[1, 0], [0, 1]], [0, 3], noise_std=0.01)
for use in (lambda: csbsd.SparseRegressor, result.plot):
    try:
        use()
    except ImportError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert re.fullmatch(r".*needs scikit-learn.*\n.*needs Matplotlib.*\n", printed)


def test_the_manuals_first_example_runs():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    np.testing.assert_allclose(names["result"].estimate, names["x"], atol=0.2)

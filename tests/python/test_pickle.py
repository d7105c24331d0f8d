import copy
import enum
import pickle
from pathlib import Path

import numpy as np
import pytest
from problems import assert_same, make_problem

import csbsd

A, X, Z = make_problem(3)
GAUSSIAN = np.random.default_rng(1).normal(size=(100, 200))
RELEASED = pickle.loads((Path(__file__).parents[1] / "released/0.2/samples.pickle").read_bytes())


@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (A, {"noise_std": np.linspace(0.01, 0.02, 100), "estimate": "mean", "nonnegative": True}),
        (GAUSSIAN, {"noise_std": 0.01}),
        (A, {"basis": np.eye(200)[::-1], "noise_std": 0.01}),
    ],
)
@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_solvers_and_results_come_back_the_same(matrix, options, protocol):
    solver, z = csbsd.Solver(matrix, **options), matrix @ X[0]
    result = solver.solve(z)
    assert_same(pickle.loads(pickle.dumps(solver, protocol)).solve(z), result)
    assert_same(pickle.loads(pickle.dumps(result, protocol)), result)


def test_a_callback_stays_behind():
    reports = []
    solver = csbsd.Solver(A, progress=lambda *report: reports.append(report))
    result = pickle.loads(pickle.dumps(solver)).solve(Z)
    assert not reports
    assert_same(copy.deepcopy(result), solver.solve(Z))
    assert reports


def test_reads_format_1():
    """The sample was written by csbsd 0.2.0. Never write it again."""
    sample = pickle.loads((Path(__file__).parent / "format_1.pickle").read_bytes())
    x = np.zeros(24)
    x[[3, 17]] = 2, 5
    assert repr(sample["sparse"]) == "<csbsd.Solver: 16 x 24, noise_std=0.01, nonnegative=True>"
    z = csbsd.bernoulli_matrix(16, 24, 4, seed=1) @ x
    np.testing.assert_allclose(sample["sparse"].solve(z).estimate, x, atol=0.01)
    dense = np.cos(np.arange(16 * 24).reshape(16, 24) ** 2)
    reversing = sample["dense, with a reversing basis"].solve(dense @ x)
    np.testing.assert_allclose(reversing.estimate, x, atol=0.05)
    assert reversing.support.tolist() == [6, 20]

    results = sample["results of z and 2z"]
    np.testing.assert_allclose(results.estimate, [x, 2 * x], atol=0.01)
    assert results[1].support.tolist() == [3, 17] and results[1].support_size == 2
    assert results.status.tolist() == ["converged"] * 2 and results[0].stop_reason == "settled"
    assert results[0].noise_std == 0.01 and results[0].noise_model == "gaussian"
    assert results[0].short_of_memory is False


@pytest.mark.parametrize("thing", [csbsd.Solver(A), csbsd.solve(A, Z)], ids=["Solver", "Result"])
def test_refuses_a_newer_format_by_name(monkeypatch, thing):
    with monkeypatch.context() as later:
        later.setattr(csbsd._stored, "FORMAT", 99)
        later.setattr(csbsd._core, "version", lambda: "7.1.0")
        pickled = pickle.dumps(thing)
    assert b"csbsd._" not in pickled
    with pytest.raises(ValueError, match=f"{type(thing).__name__} .* format 99 by csbsd 7.1.0"):
        pickle.loads(pickled)


def add_names(monkeypatch):
    """Makes the package a later one, with a column and an enumerator ahead of all others."""
    columns = {"novelty": 0.25, "mood": enum.Enum("Mood", "low high", start=0).high}
    for name, default in csbsd._core.SUMMARY_COLUMNS.items():
        if isinstance(default, enum.Enum):
            later = enum.Enum("Later", ["novel", *type(default).__members__], start=0)
            default = later[default.name]
        columns[name] = default
    monkeypatch.setattr(csbsd._core, "SUMMARY_COLUMNS", columns)
    monkeypatch.setattr(csbsd._result, "COLUMNS", {name: k for k, name in enumerate(columns)})
    monkeypatch.setattr(csbsd._core, "version", lambda: "7.1.0")


def summary_of(result):
    columns = csbsd._result.COLUMNS
    return {
        name: np.asarray(csbsd._result.read_column(result._summaries, name)).tolist()
        for name in columns
    }


@pytest.mark.parametrize("name", RELEASED["results"])
def test_new_columns_and_enumerators_leave_old_results_as_they_were(monkeypatch, name):
    released = RELEASED["results"][name][0]
    result = pickle.loads(released)
    current, summary, text = pickle.dumps(result), summary_of(result), repr(result)
    add_names(monkeypatch)
    for pickled in (released, current):
        loaded = pickle.loads(pickled)
        later = summary_of(loaded)
        assert set(np.ravel(later.pop("novelty"))) == {0.25}
        assert set(np.ravel(later.pop("mood"))) == {"high"}
        assert later == summary and repr(loaded) == text


def test_a_later_result_loads_unless_it_uses_a_new_enumerator(monkeypatch):
    result = csbsd.solve(A, Z)
    pickled = pickle.dumps(result)
    with monkeypatch.context() as later:
        add_names(later)
        moved = pickle.loads(pickled)
        harmless = pickle.dumps(moved)
        moved._summaries[1, csbsd._result.COLUMNS["stop_reason"]] = 0
        novel = pickle.dumps(moved)
    assert summary_of(pickle.loads(harmless)) == summary_of(result)
    with pytest.raises(ValueError, match="Result .* by csbsd 7.1.0 with 'novel'"):
        pickle.loads(novel)


@pytest.mark.parametrize("options", [{"novel": 1}, {"noise": "novel"}])
def test_a_later_solver_is_refused_by_its_new_name(monkeypatch, options):
    solver = csbsd.Solver(A)
    solver._options |= options
    with monkeypatch.context() as later:
        add_names(later)
        pickled = pickle.dumps(solver)
    with pytest.raises(ValueError, match="Solver .* by csbsd 7.1.0 with 'novel'"):
        pickle.loads(pickled)


def test_options_that_0_2_0_lacked_are_kept():
    solver = pickle.loads(pickle.dumps(csbsd.Solver(A, effort=3, noise="heavy-tails")))
    assert repr(solver) == "<csbsd.Solver: 100 x 200, effort=3.0, noise='heavy_tails'>"

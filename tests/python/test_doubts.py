"""Credible sets, warnings and the plan."""

import pickle

import dask.array
import numpy as np
import pytest

import csbsd


def twins(signals=2):
    """Columns 3 and 20 are equal, and elements 3 and 8 are non-zero."""
    random = np.random.default_rng(1)
    A = random.normal(size=(80, 30))
    A[:, 20] = A[:, 3]
    return A, A[:, 3] + A[:, 8] + random.normal(0, 0.1, (signals, 80))


def listed(sets):
    return [indices.tolist() for indices, _ in sets]


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
def test_credible_sets_go_with_a_result_wherever_it_goes():
    A, Z = twins()
    batch = csbsd.solve(A, Z)
    lazy = csbsd.solve(A, dask.array.from_array(Z, chunks=(1, -1)))
    right = [[3, 20], [8]]
    for result in batch, batch[::-1], pickle.loads(pickle.dumps(batch)), lazy:
        assert [listed(sets) for sets in result.credible_sets()] == [right, right]
    for result in batch[1], csbsd.solve(A, Z[0]):
        assert listed(result.credible_sets(level=0.9)) == right
        assert result.credible_sets(0.4)[0][1] == pytest.approx(0.5, abs=0.05)
    with pytest.raises(ValueError, match="^level is 95"):
        batch.credible_sets(95)


def test_each_doubt_has_its_own_words():
    A, Z = twins(1)
    with pytest.warns(csbsd.DoubtfulResultWarning, match="^the fit is sound.*credible sets"):
        assert csbsd.solve(A, Z[0]).doubt == "alike_columns"
    with pytest.warns(csbsd.DoubtfulResultWarning, match="give noise_std, which is 0"):
        assert csbsd.solve(np.eye(2), [1500, -2]).doubt == "no_spare_rows"
    noise = np.random.default_rng(2).normal(size=80)
    with pytest.warns(
        csbsd.DoubtfulResultWarning, match="\nfor 1 of 3 signals, the noise is large"
    ):
        result = csbsd.solve(A, [Z[0], noise, A[:, 8] + noise / 100])
    assert result.doubt.tolist() == ["alike_columns", "noise", "none"]


def test_a_fitted_offset_survives_a_pickle():
    A, Z = twins(1)
    solver = pickle.loads(pickle.dumps(csbsd.Solver(A[:, :20], offset="fit")))
    assert 0 < abs(solver.solve(Z[0]).offset) < 0.05


def test_plan_needs_more_rows_for_more_values():
    few, many = csbsd.plan(400, 10, 40), csbsd.plan(n=400, nonzeros=40, snr_db=40, threads=1)
    assert 20 < few.rows < many.rows < 400 and few.weight >= 4
    with pytest.raises(ValueError, match="^n is 0"):
        csbsd.plan(0, 1, 40)

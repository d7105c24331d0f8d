"""Pickles of 0.2.0 load, and mean what they meant."""

import pickle

import numpy as np
import pytest
import samples
from sklearn.base import clone

import csbsd

STORED = pickle.loads(samples.FILE.read_bytes())


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
@pytest.mark.parametrize("name", samples.SOLVERS)
def test_a_solver_keeps_its_matrix_and_options(name):
    pickled, text = STORED["solvers"][name]
    A, options = samples.SOLVERS[name]
    solver, z = pickle.loads(pickled), csbsd.measure(A, samples.X, samples.NOISE, seed=1)
    assert repr(solver) == text.replace(", stream=0", "")  # A stream stays behind.
    result, fresh = solver.solve(z), csbsd.Solver(A, **options).solve(z)
    for array in samples.ARRAYS:
        np.testing.assert_array_equal(getattr(result, array), getattr(fresh, array), array)


def test_a_solver_keeps_its_bar(capsys):
    pickle.loads(STORED["solvers"]["progress"][0]).solve(samples.Z)
    assert "1/1" in capsys.readouterr().err


@pytest.mark.parametrize("name", STORED["results"])
def test_a_result_says_what_it_said(name):
    pickled, said = STORED["results"][name]
    result = pickle.loads(pickled)
    for copy in (result, pickle.loads(pickle.dumps(result))):
        says = samples.plain_values(copy)
        assert {key: says[key] for key in said} == said
        assert repr(copy).startswith("<csbsd.Result")


def test_results_can_be_picked_from_and_started_from():
    batch = pickle.loads(STORED["results"]["batch"][0])
    assert batch.estimate.dtype == np.float32
    assert batch[0].support.tolist() == [3, 17] and len(batch[batch.status == "converged"]) == 2
    result = csbsd.solve(samples.SPARSE, samples.Z, start=batch[0])
    np.testing.assert_allclose(result.estimate, samples.X, atol=0.05)


@pytest.mark.parametrize("name", STORED["regressors"])
def test_a_regressor_predicts_prints_and_fits_again(name):
    pickled, text = STORED["regressors"][name]
    model, y = pickle.loads(pickled), samples.DENSE @ samples.X
    y = y + 7 if name == "plain" else np.c_[y, 2 * y]
    assert repr(model) == text
    np.testing.assert_allclose(model.predict(samples.DENSE), y, atol=0.05)
    assert model.probability_.shape == model.stddev_.shape == model.coef_.shape
    noisy = y + np.random.default_rng(1).normal(0, samples.NOISE, y.shape)
    np.testing.assert_allclose(clone(model).fit(samples.DENSE, noisy).coef_, model.coef_, atol=0.05)

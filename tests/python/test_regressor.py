import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from problems import make_problem
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    check_estimator,
)

from csbsd import SparseRegressor


def regression(samples=80, features=150):
    """Features far from centred, three coefficients, and an intercept of 40."""
    random = np.random.default_rng(1)
    X = random.normal(random.uniform(-20, 20, features), 1, (samples, features))
    coef = np.zeros(features)
    coef[[2, 7, 11]] = 3, -2, 1
    return X, X @ coef + 40 + random.normal(0, 0.1, samples), coef


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_passes_check_estimator(fit_intercept):
    check_estimator(SparseRegressor(fit_intercept=fit_intercept))
    check_dataframe_column_names_consistency("SparseRegressor", SparseRegressor())


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("shape", [(80, 150), (300, 20)])
def test_agrees_with_least_squares_on_the_true_support(shape, form):
    X, y, coef = regression(*shape)
    model = SparseRegressor().fit(form(X), y)
    support = coef != 0
    oracle = LinearRegression().fit(X[:, support], y)
    np.testing.assert_array_equal(model.probability_ > 0.5, support)
    np.testing.assert_allclose(model.coef_[support], oracle.coef_, atol=2e-3)
    assert model.intercept_ == pytest.approx(oracle.intercept_, abs=0.05)
    np.testing.assert_allclose(model.predict(X), oracle.predict(X[:, support]), atol=0.01)
    centred = X[:, support] - X[:, support].mean(axis=0)
    textbook = 0.1 * np.sqrt(np.diag(np.linalg.inv(centred.T @ centred)))
    np.testing.assert_allclose(model.stddev_[support], textbook, rtol=0.25)
    assert model.noise_std_ == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize("intercept", [0, 0.002, 0.1, 3, -1e3, 1e7])
def test_fits_an_intercept_beside_sparse_features(intercept):
    A, x, z = make_problem()
    model = SparseRegressor().fit(A, z + intercept)
    np.testing.assert_allclose(model.coef_, x, atol=0.03)
    assert model.intercept_ == pytest.approx(intercept, abs=0.005)


@pytest.mark.parametrize("weights", [None, np.linspace(1, 3, 60)])
def test_an_outlier_leaves_the_intercept_alone(weights):
    X, y, coef = regression(60, 20)
    for faulty in range(60):
        model = SparseRegressor().fit(X, y + 500 * (np.arange(60) == faulty), weights)
        np.testing.assert_allclose(model.predict(X), X @ coef + 40, atol=0.2)


def test_fits_several_targets_with_named_features():
    A, coefs, targets = make_problem(3)
    table = pd.DataFrame(A.toarray()).add_prefix("gene")
    model = SparseRegressor(fit_intercept=False, nonnegative=True).fit(table, targets.T)
    np.testing.assert_allclose(model.coef_, coefs, atol=0.03)
    assert model.probability_.shape == model.stddev_.shape == (3, 200)
    assert model.intercept_.tolist() == [0, 0, 0] and model.predict(table).shape == (100, 3)
    assert model.feature_names_in_[7] == "gene7"


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_constant_feature_gets_no_coefficient(form):
    X, y, coef = regression(300, 20)
    X[:, 0] = 0.1
    np.testing.assert_allclose(SparseRegressor().fit(form(X), y).coef_, coef, atol=0.03)


@pytest.mark.parametrize("intercept", [-5, 5, 500])
def test_finds_the_intercept_beside_sparse_counts(intercept):
    random = np.random.default_rng(1)
    X = scipy.sparse.csr_array(random.random((200, 400)) < 0.08)
    coef = np.r_[random.uniform(1, 3, 20), np.zeros(380)]
    y = X @ coef + intercept + random.normal(0, 0.01, 200)
    model = SparseRegressor(nonnegative=intercept < 0).fit(X, np.c_[y, 2 * y])
    np.testing.assert_allclose(model.coef_, [coef, 2 * coef], atol=0.03)
    np.testing.assert_allclose(model.intercept_, [intercept, 2 * intercept], atol=0.03)


def test_the_papers_method_gets_the_entries_as_they_are():
    A, x, z = make_problem()
    model = SparseRegressor(method="paper", sparsity=0.04, signal_std=2, noise_std=0.1)
    np.testing.assert_allclose(model.fit(A.toarray(), z).coef_, x, atol=0.03)


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
def test_is_tuned_within_a_pipeline():
    X, y, _ = regression()
    pipeline = make_pipeline(StandardScaler(), SparseRegressor())
    search = GridSearchCV(pipeline, {"sparseregressor__nonnegative": [True, False]}, cv=3).fit(X, y)
    assert search.best_index_ == 1 and search.best_score_ > 0.99


def test_effort_reaches_the_solver():
    A, _, z = make_problem()
    with pytest.raises(ValueError, match="^effort is -1"):
        SparseRegressor(effort=-1, fit_intercept=False).fit(A, z)


def test_a_parameter_that_a_pickle_lacks_takes_its_default():
    samples = pickle.loads((Path(__file__).parents[1] / "released/0.2/samples.pickle").read_bytes())
    pickled, _ = samples["regressors"]["plain"]
    assert b"effort" not in pickled
    assert pickle.loads(pickled).get_params() == SparseRegressor().get_params()
    assert pickle.loads(pickle.dumps(SparseRegressor(effort=3))).effort == 3


def test_an_old_pickle_predicts_with_deviations():
    samples = pickle.loads((Path(__file__).parents[1] / "released/0.2/samples.pickle").read_bytes())
    model = pickle.loads(samples["regressors"]["plain"][0])
    X = np.eye(model.n_features_in_)
    mean, deviation = model.predict(X, return_std=True)
    np.testing.assert_allclose(mean, model.coef_ + model.intercept_)
    np.testing.assert_allclose(deviation, np.hypot(model.stddev_, model.noise_std_))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_weights_give_weighted_least_squares(form):
    X, y, coef = regression(300, 20)
    random = np.random.default_rng(2)
    weights = random.choice([0, 0.01, 1], 300)
    y += random.normal(0, 1, 300) * (weights < 1) + 100 * (weights == 0)
    model = SparseRegressor().fit(form(X), y, sample_weight=weights)
    oracle = LinearRegression().fit(X[:, coef != 0], y, sample_weight=weights)
    np.testing.assert_allclose(model.coef_[coef != 0], oracle.coef_, atol=2e-3)
    np.testing.assert_allclose(model.predict(X), oracle.predict(X[:, coef != 0]), atol=0.02)
    with pytest.raises(ValueError, match="negative"):
        model.fit(X, y, sample_weight=-weights)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_the_deviation_is_that_of_the_textbooks_prediction_interval(form):
    X, y, coef = regression(60, 20)
    model = SparseRegressor().fit(form(X), y)
    new = X[:5] + np.arange(5)[:, None] * 3 * (coef != 0)
    design, points = (np.c_[np.ones(len(rows)), rows[:, coef != 0]] for rows in (X, new))
    leverage = np.einsum("ij,jk,ik->i", points, np.linalg.inv(design.T @ design), points)
    _, deviation = model.predict(form(new), return_std=True)
    np.testing.assert_allclose(deviation, model.noise_std_ * np.sqrt(1 + leverage), rtol=0.05)


def test_the_result_speaks_of_the_callers_features_and_samples():
    X, y, _ = regression(300, 20)
    X[:, 0], X[:, 15] = 1, X[:, 7]
    y[17] += 500
    result = SparseRegressor().fit(X, y).result_
    assert [indices.tolist() for indices, _ in result.credible_sets()] == [[2], [7, 15], [11]]
    assert np.flatnonzero(result.outlier_probability > 0.5).tolist() == [17]


def test_select_from_model_keeps_the_support():
    X, y, coef = regression(300, 20)
    selector = SelectFromModel(SparseRegressor()).fit(X, y + 200 * X[:, 2])
    np.testing.assert_array_equal(selector.get_support(), coef != 0)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("kind", ["added", "multiplied", "mostly zero", "rare"])
def test_a_skewed_target_is_predicted_without_bias_or_warning(kind, form):
    random = np.random.default_rng(1)
    X, tail = random.normal(size=(500, 20)), random.lognormal(0, 1.2, 500)
    y = {
        "added": 3 * X[:, 0] + tail,
        "multiplied": np.exp(X[:, 0]) * tail,
        "mostly zero": (X[:, 0] + random.normal(size=500) > 1.5) * tail,
        "rare": 1.0 * (X[:, 0] > 1.9),
    }[kind]
    model = SparseRegressor().fit(form(X), y)
    assert model.predict(X).mean() == pytest.approx(y.mean(), rel=0.01)
    assert model.coef_[0] == pytest.approx(LinearRegression().fit(X[:, :1], y).coef_[0], rel=0.2)


def test_predicts_as_well_as_the_lasso_where_every_feature_matters_a_little():
    random = np.random.default_rng(1)
    ours = lasso = 0
    for _ in range(8):
        X = random.normal(size=(450, 5)) @ random.normal(size=(5, 150)) / 3
        X += random.normal(0, 0.6, X.shape)
        y = X @ (random.normal(size=150) / np.sqrt(np.arange(1, 151))) + random.normal(size=450)
        fits = (model.fit(X[:50], y[:50]) for model in (SparseRegressor(), LassoCV(eps=1e-2)))
        errors = [np.sum((fit.predict(X[50:]) - y[50:]) ** 2) for fit in fits]
        ours, lasso = ours + errors[0], lasso + errors[1]
    assert ours < lasso

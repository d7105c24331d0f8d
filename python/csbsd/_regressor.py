"""The solver as a scikit-learn estimator."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._arguments import as_flag
from ._prediction import Spread
from ._result import Result, doubts
from ._samples import Floats, distinct_samples, scale_rows, without_constant, without_medians
from ._solver import Solver

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "csbsd.SparseRegressor needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error


# These need the targets as they are, so the solver fits the intercept.
UNREFLECTED_NOISES = ("relative", "counts", "correlated")
OUTLIER_DEVIATIONS = 5
# What any noisy regression has. `result_.doubt` still names them.
ORDINARY_DOUBTS = ("none", "noise", "few_rows", "alike_columns", "inexact_matrix")


def as_weights(sample_weight: ArrayLike | None, samples: int) -> Floats:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(samples, 1 if sample_weight is None else sample_weight)
    weights = check_array(
        sample_weight, ensure_2d=False, dtype=np.float64, input_name="sample_weight"
    )
    if weights.shape != (samples,):
        raise ValueError(f"sample_weight has the shape {weights.shape}; it must be ({samples},)")
    if weights.min() < 0:
        raise ValueError("sample_weight has a negative weight; each must be 0 or more")
    if weights.max() == 0:
        raise ValueError("sample_weight is all zero; at least one weight must be above zero")
    return np.asarray(weights)


def are_sound(residuals: Floats, roots: Floats, noise_std: float) -> Any:
    middle = np.quantile(residuals, 0.5, method="lower")
    return np.abs(residuals - middle) * roots <= OUTLIER_DEVIATIONS * noise_std


def is_skewed(y: Floats, residuals: Floats, roots: Floats, noise_std: float) -> bool:
    """Whether the large residuals are the targets' own long tail, and no faults."""
    if 2 * np.unique(y, return_counts=True)[1].max() > len(y):
        return True  # Where most targets are the same, the rest are all that there is to predict.
    sound = are_sound(residuals, roots, noise_std)
    scores = roots * (residuals - np.average(residuals[sound], weights=roots[sound] ** 2))
    bulk, tail = scores[sound], scores[~sound]
    # Faults lie far out, so they get the benefit of the doubt.
    are_far = tail.size > 0 and np.median(np.abs(tail)) > 3 * OUTLIER_DEVIATIONS * noise_std
    deviations = 3.5 if are_far else 1.5
    leans = np.sum(bulk**3) ** 2 > deviations**2 * 6 * bulk.size * np.mean(bulk**2) ** 3
    # One fault in twenty may still lie all to one side.
    is_common = not are_far or 20 * tail.size > scores.size
    return bool(leans or (is_common and np.sign(tail).sum() ** 2 > deviations**2 * tail.size))


class Design:
    """The rows that the solver sees, and the way from its results back to the samples."""

    def __init__(
        self,
        X: Any,
        roots: Floats,
        has_intercept: bool,
        options: dict[str, Any],
        may_reflect: bool = True,
    ) -> None:
        self.X, self.roots, self.has_intercept, self.given = X, roots, has_intercept, options
        # The paper's method needs entries of one size.
        is_ours = options["noise"] not in UNREFLECTED_NOISES and options["method"] != "paper"
        self.reflects = has_intercept and is_ours and may_reflect and not scipy.sparse.issparse(X)
        self.shifts = has_intercept and is_ours and not self.reflects
        if self.reflects:
            A = without_constant(X, roots)
        else:
            A = scale_rows(without_medians(X) if self.shifts else X, roots)
        # Nothing is known of an empty column's coefficient, which would put the whole fit in doubt.
        self.used = np.ravel((A != 0).sum(axis=0)) > 0
        self.used |= ~self.used.any()
        self.A = A if self.used.all() else A[:, self.used]
        self.plain_offset = "fit" if has_intercept and not is_ours else 0
        self.options = {**options, "offset": self.plain_offset}
        if self.reflects and options["noise"] != "gaussian":
            # The reflection adds a share of each fault to every row.
            self.options["offset"] = "auto"
        if has_intercept and not is_ours and np.ptp(roots) > 0:
            raise ValueError(
                f"sample_weight cannot go with an intercept under noise={options['noise']!r} and "
                f"method={options['method']!r}; add a column of ones, and set fit_intercept=False"
            )
        if np.shape(options["sparsity"]) == self.used.shape:
            self.options["sparsity"] = np.asarray(options["sparsity"])[self.used]

    def measurements(self, y: Floats) -> Floats:
        """A row for each target, as y has."""
        if self.reflects:
            return np.ascontiguousarray(without_constant(y.T, self.roots).T)
        return np.asarray(self.without_intercept(y) if self.shifts else y * self.roots)

    def without_intercept(self, y: Floats) -> Floats:
        """A reflection would fill a sparse X in, so a first fit finds the constant.

        It has a column of its own, since an offset can stall if X has no negative entry.
        """
        z = (y - np.median(y, axis=1, keepdims=True)) * self.roots
        options = {name: self.options[name] for name in ("backend", "threads", "effort")}
        solver = Solver(
            scipy.sparse.hstack([scipy.sparse.csc_array(self.A), self.roots[:, None]]),
            offset=0,
            **options,
        )
        first, _ = solver._solve(z, None, False)
        residuals = (z - first.estimate[:, :-1] @ self.A.T) / self.roots
        levels = [
            self.level_of(each, level, not is_skewed(target, each, self.roots, level))
            for target, each, level in zip(y, residuals, first.noise_std, strict=True)
        ]
        return z - np.outer(levels, self.roots)

    def finds_faults(self, result: Result) -> Any:
        is_shifted = self.reflects & (result.offset != 0)
        return is_shifted | ~np.isin(result.noise_model, ("gaussian", "correlated"))

    def level_of(self, residuals: Floats, noise_std: float, has_faults: bool) -> float:
        sound = are_sound(residuals, self.roots, noise_std) if has_faults else True
        return float(np.average(residuals, weights=self.roots**2 * sound))

    def solve(self, z: Floats, **options: Any) -> Result:
        """With a value for each feature, and for each sample."""
        result, _ = Solver(self.A, **self.options | options)._solve(z, None, False)
        for name in "estimate", "probability", "stddev", "in_support":
            values = np.zeros((len(z), len(self.used)), getattr(result, name).dtype)
            values[:, self.used] = getattr(result, name)
            setattr(result, name, values)
        features = np.flatnonzero(self.used).tolist()
        for cell in result._candidates:
            cell[0] = [[(features[i], chance) for i, chance in place] for place in cell[0] or []]
        return result


class SparseRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression with few non-zero coefficients, and no penalty to tune.

    The prior is the same for every coefficient, so scale features that differ in their units.
    A feature that tells nothing, as a constant beside the intercept does, gets zeros.

    Parameters
    ----------
    fit_intercept : bool
        Whether y has a constant term.
    nonnegative, sparsity, signal_std, noise_std, noise, method, estimate, max_iterations, \
backend, threads, effort
        As for `csbsd.Solver`, with one `noise_std` for all samples. What is None is learnt.

    Attributes
    ----------
    coef_ : (n_features,) or (n_targets, n_features) array
        With exact zeros off the support.
    mean_coef_ : array like `coef_`
        The posterior mean, from which `predict` works.
    probability_ : array like `coef_`
        The chance that each coefficient is not zero.
    stddev_ : array like `coef_`
        The posterior standard deviation of each coefficient.
    intercept_, mean_intercept_ : float or (n_targets,) array
        Those that go with `coef_` and with `mean_coef_`.
    noise_std_ : float or (n_targets,) array
    result_ : csbsd.Result
        Of the solve that gave `coef_`. It is a batch if y has columns.
    n_features_in_ : int
    feature_names_in_ : (n_features,) array
        Only if X has columns named by strings.
    """

    __module__ = "csbsd"
    # By this, SelectFromModel knows to keep all that is not zero, as it does for the Lasso.
    penalty = "l1"

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        nonnegative: bool = False,
        sparsity: ArrayLike | None = None,
        signal_std: float | None = None,
        noise_std: float | None = None,
        noise: str = "auto",
        method: str = "auto",
        estimate: str = "support",
        max_iterations: int | None = None,
        backend: str = "auto",
        threads: int | None = None,
        effort: float = 1.0,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.nonnegative = nonnegative
        self.sparsity = sparsity
        self.signal_std = signal_std
        self.noise_std = noise_std
        self.noise = noise
        self.method = method
        self.estimate = estimate
        self.max_iterations = max_iterations
        self.backend = backend
        self.threads = threads
        self.effort = effort

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> "SparseRegressor":
        """Fits each target, or column of y, on its own. X may be sparse.

        A sample's noise variance goes as one over its weight. A given `noise_std` is that of a
        weight of 1, and a learnt one that of the mean weight.
        """
        options = {name: getattr(self, name) for name in SparseRegressor().get_params()}
        fit_intercept = as_flag("fit_intercept", options.pop("fit_intercept"))
        if np.ndim(options["noise_std"]) > 0:
            raise TypeError("noise_std must be one number for all samples")
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse="csr",
            dtype=np.float64,
            multi_output=True,
            y_numeric=True,
            ensure_min_samples=2 if fit_intercept else 1,
        )
        y = np.asarray(y.toarray() if scipy.sparse.issparse(y) else y, np.float64)
        weights = as_weights(sample_weight, len(y))
        if fit_intercept and np.count_nonzero(weights) < 2:
            raise ValueError("an intercept needs more than 1 sample with a weight above zero")
        rows, places = distinct_samples(X, y, weights)
        if self.noise == "correlated":
            rows, places = np.flatnonzero(weights), np.cumsum(weights > 0) - 1
        roots = np.sqrt(np.bincount(places[weights > 0], weights[weights > 0]))
        if self.noise_std is None:
            roots = roots / np.sqrt(np.mean(roots**2)) if np.ptp(roots) else np.ones(len(roots))
        design = Design(X[rows], roots, fit_intercept, options)
        result = self._fit_targets(design, y[rows].reshape(len(rows), -1).T)

        wild = result.outlier_probability
        result.outlier_probability = np.where(weights > 0, wild[:, places], 0)
        if y.ndim == 1:
            result = result[0]
            for name in "mean_coef_", "intercept_", "mean_intercept_":
                setattr(self, name, getattr(self, name)[0])
        self.result_, self.coef_, self.noise_std_ = result, result.estimate, result.noise_std
        self.probability_, self.stddev_ = result.probability, result.stddev
        if not np.all(np.isin(result.doubt, ORDINARY_DOUBTS)):
            warnings.warn(doubts(result, ORDINARY_DOUBTS), stacklevel=2)
        return self

    def _fit_targets(self, design: Design, targets: Floats) -> Result:
        z = design.measurements(targets)
        result = design.solve(z)
        residuals = targets - result.estimate @ design.X.T
        # Leaving a long tail out would bias the predictions.
        skewed = np.array(
            [
                self.noise == "auto" and is_odd and is_skewed(y, each, design.roots, level)
                for y, each, is_odd, level in zip(
                    targets, residuals, design.finds_faults(result), result.noise_std, strict=True
                )
            ]
        )
        if skewed.any():
            plain = design.solve(z[skewed], noise="gaussian", offset=design.plain_offset)
            for name, values in result._arrays().items():
                values[skewed] = getattr(plain, name)
        has_faults = design.finds_faults(result)
        if design.reflects and np.ptp(design.roots) > 0 and has_faults.any():
            design = Design(design.X, design.roots, True, design.given, may_reflect=False)
            return self._fit_targets(design, targets)

        self.mean_coef_ = result.estimate.copy()
        for model in np.unique(result.noise_model):
            chosen = result.noise_model == model
            if self.estimate != "mean":
                self.mean_coef_[chosen] = design.solve(
                    z[chosen], estimate="mean", noise=model
                ).estimate

        self.intercept_, self.mean_intercept_ = (
            np.array(list(map(design.level_of, rest, result.noise_std, has_faults)))
            * design.has_intercept
            for rest in (targets - c @ design.X.T for c in (result.estimate, self.mean_coef_))
        )
        if design.reflects:
            # The first sample has no row of its own.
            rest = targets[:, 0] - result.estimate @ design.X[0] - self.intercept_
            is_far = np.abs(rest) * design.roots[0] > OUTLIER_DEVIATIONS * result.noise_std
            result.outlier_probability = np.c_[is_far & has_faults, result.outlier_probability]
        self._spreads = [
            Spread.of(design.X, design.roots, design.has_intercept, self.noise_std is None, *fit)
            for fit in zip(self.mean_coef_, result.stddev, result.noise_std, strict=True)
        ]
        return result

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """X·mean_coef_ + mean_intercept_, with a column for each target if y had columns.

        With `return_std` it also returns the deviation of a new reading, noise included.
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csr", "csc"), reset=False)
        mean = np.asarray(X @ self.mean_coef_.T + self.mean_intercept_)
        if not return_std:
            return mean
        return mean, np.transpose([each.at(X) for each in self._spreads]).reshape(mean.shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A parameter that the pickle's release lacked takes its default.
        super().__setstate__({**SparseRegressor().get_params(), **state})
        if "coef_" in state and "mean_coef_" not in state:
            self.mean_coef_, self.mean_intercept_ = self.coef_, self.intercept_
            fits = np.atleast_2d(self.stddev_), np.atleast_1d(self.noise_std_)
            self._spreads = list(map(Spread.apart, *fits))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

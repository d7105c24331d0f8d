"""The solver as a scikit-learn estimator."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ._arguments import as_flag
from ._solver import Solver, solve

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "csbsd.SparseRegressor needs scikit-learn 1.6 or later: pip install -U scikit-learn"
    ) from error


LEVEL_DEPENDENT = ("relative", "counts")
OUTLIER_DEVIATIONS = 5


def without_constant(values: NDArray[Any]) -> NDArray[np.float64]:
    """Reflects the constant direction into the first row, and drops that row.

    Centring would leave one direction with no noise at all, and so mislead the learnt noise level.
    """
    samples = len(values)
    differences = np.subtract(values[1:], values[0], dtype=np.float64)
    differences -= differences.sum(axis=0) / (samples + np.sqrt(samples))
    return np.asarray(differences)


def without_medians(X: Any) -> Any:
    """A column far from centred hides the constant. Most of a sparse X's have a median of 0."""
    X = scipy.sparse.csc_array(X)
    full = np.flatnonzero(2 * np.diff(X.indptr) > X.shape[0])
    medians = np.zeros((1, X.shape[1]))
    medians[0, full] = np.median(X[:, full].toarray(), axis=0)
    return X - scipy.sparse.csc_array(np.ones((X.shape[0], 1))) @ scipy.sparse.csc_array(medians)


def without_intercept(X: Any, y: NDArray[np.float64], **options: Any) -> NDArray[np.float64]:
    """Takes off the constant that a first fit finds, with a column of ones beside X.

    The solver's own offset can stall far from it if X has no negative entry.
    """
    y = y - np.median(y, axis=0)
    solver = Solver(scipy.sparse.hstack([X, np.ones((len(y), 1))]), offset=0, **options)
    first, _ = solver._solve(y.T, None, False)
    residuals = y - X @ first.estimate[..., :-1].T
    return np.asarray(y - mean_without_outliers(residuals, first.noise_std))


def mean_without_outliers(residuals: NDArray[np.float64], noise_std: Any) -> Any:
    middle = np.quantile(residuals, 0.5, axis=0, method="lower")
    is_near = np.abs(residuals - middle) <= OUTLIER_DEVIATIONS * noise_std
    return np.mean(residuals, axis=0, where=is_near)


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
    probability_ : array like `coef_`
        The chance that each coefficient is not zero.
    stddev_ : array like `coef_`
        The posterior standard deviation of each coefficient.
    intercept_, noise_std_ : float or (n_targets,) array
    n_features_in_ : int
    feature_names_in_ : (n_features,) array
        Only if X has columns named by strings.
    """

    __module__ = "csbsd"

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

    def fit(self, X: Any, y: Any) -> "SparseRegressor":
        """Fits each target, or column of y, on its own. X may be sparse."""
        options = SparseRegressor().get_params()
        options = {name: getattr(self, name) for name in options}
        fit_intercept = as_flag("fit_intercept", options.pop("fit_intercept"))
        if np.ndim(options["noise_std"]) > 0:
            raise TypeError("noise_std must be one number for all samples")
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse=("csc", "csr"),
            dtype=(np.float64, np.float32),
            multi_output=True,
            y_numeric=True,
            ensure_min_samples=2 if fit_intercept else 1,
        )
        y = np.asarray(y.toarray() if scipy.sparse.issparse(y) else y, np.float64)
        # Some noise grows with the values, and the paper's method needs entries of one size. There
        # the solver learns an offset.
        A, z, offset = X, y, None if fit_intercept else 0
        if fit_intercept and self.noise not in LEVEL_DEPENDENT and self.method != "paper":
            if scipy.sparse.issparse(X):  # A reflection would fill it in.
                A, offset = without_medians(X), 0
                z = without_intercept(
                    A, y, backend=self.backend, threads=self.threads, effort=self.effort
                )
            else:
                A, z = without_constant(X), without_constant(y)
        # Nothing is known of an empty column's coefficient, which would put the whole fit in doubt.
        used = np.ravel((A != 0).sum(axis=0)) > 0
        used |= ~used.any()
        if np.shape(options["sparsity"]) == used.shape:
            options["sparsity"] = np.asarray(self.sparsity)[used]
        A = A if used.all() else A[:, used]
        result = solve(A, z.T, offset=offset, **options)

        fitted = np.zeros((3, *y.shape[1:], len(used)))
        fitted[..., used] = result.estimate, result.probability, result.stddev
        self.coef_, self.probability_, self.stddev_ = fitted
        self.noise_std_ = result.noise_std
        self.intercept_ = np.zeros(y.shape[1:])[()]
        if fit_intercept:
            self.intercept_ = mean_without_outliers(y - X @ self.coef_.T, result.noise_std)
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        """X·coef_ + intercept_, with a column for each target if y had columns."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csc", "csr", "coo"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A parameter that the pickle's release lacked takes its default.
        super().__setstate__({**SparseRegressor().get_params(), **state})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

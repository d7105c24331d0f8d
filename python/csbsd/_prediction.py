"""The deviation of a regression's prediction."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._samples import Floats

# So many coefficients get a full covariance, and the rest a variance each.
MOST_JOINT_FEATURES = 500


def as_dense(values: Any) -> Floats:
    return np.asarray(values.toarray() if scipy.sparse.issparse(values) else values, np.float64)


def squares_about(X: Any, centre: Floats) -> tuple[Any, Floats]:
    """(X − centre)², as a matrix that is as sparse as X and a row to add to it."""
    if not scipy.sparse.issparse(X):
        return (X - centre) ** 2, 0 * centre
    return X.multiply(X) - X.multiply(2 * centre), centre**2


class Spread(NamedTuple):
    """The variance at x is noise + ‖(x − centre)[joint]·root‖² + (x − centre)²·variances."""

    noise: float
    centre: Floats
    variances: Floats
    joint: NDArray[np.intp]
    root: Floats

    @classmethod
    def apart(cls, stddev: Floats, noise_std: float) -> "Spread":
        """From the coefficients' own deviations alone."""
        return cls(noise_std**2, 0 * stddev, stddev**2, np.empty(0, np.intp), np.empty((0, 0)))

    @classmethod
    def of(
        cls,
        X: Any,
        roots: Floats,
        has_intercept: bool,
        learns_noise: bool,
        mean: Floats,
        stddev: Floats,
        noise_std: float,
    ) -> "Spread":
        """Alike features trade off, which their own deviations do not show.

        So this takes the Gaussian posterior under a prior with each one's posterior mean square.
        """
        weights = roots**2
        centre = has_intercept * (weights @ X) / weights.sum()
        squares, rest = squares_about(X, centre)
        prior = mean**2 + stddev**2
        joint = np.argsort(-prior * (weights @ squares + weights.sum() * rest), kind="stable")
        joint = joint[:MOST_JOINT_FEATURES]
        scales = np.sqrt(prior[joint])
        columns = roots[:, None] * (as_dense(X[:, joint]) - centre[joint]) * scales
        powers, axes = np.linalg.eigh(columns.T @ columns)
        noise = max(noise_std**2, np.finfo(float).tiny)
        unfitted = noise / (noise + np.maximum(powers, 0))
        # A noise level from few spare samples is itself in doubt, as in Student's t.
        freedom = max(len(roots) - has_intercept - np.sum(1 - unfitted), 3)
        doubt = freedom / (freedom - 2) if learns_noise else 1
        root = scales[:, None] * axes * np.sqrt(doubt * unfitted)
        variances = stddev**2
        variances[joint] = 0
        noise *= doubt * (1 + has_intercept / weights.sum())
        return cls(noise, centre, variances, joint, root)

    def at(self, X: Any) -> Floats:
        squares, rest = squares_about(X, self.centre)
        together = (as_dense(X[:, self.joint]) - self.centre[self.joint]) @ self.root
        apart = np.maximum(squares @ self.variances + rest @ self.variances, 0)
        return np.asarray(np.sqrt(self.noise + np.sum(together**2, axis=1) + apart))

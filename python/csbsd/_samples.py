"""Turns a regression's samples into equally noisy rows that have no intercept."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Floats = NDArray[np.float64]
SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


def scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for _ in range(2):
        bits = (bits ^ bits >> np.uint64(31)) * SCRAMBLER
    return bits


def fingerprints(rows: Any, first_column: int = 0) -> NDArray[np.uint64]:
    """A hash of each row, which is the same whether it is held sparse or dense."""
    keys = scrambled(np.arange(rows.shape[1], dtype=np.uint64) + np.uint64(first_column + 1))
    keys |= np.uint64(1)
    if not scipy.sparse.issparse(rows):
        return np.asarray(scrambled((rows + 0.0).view(np.uint64)) @ keys)
    rows = scipy.sparse.csr_array(rows)
    totals = np.cumsum(scrambled((rows.data + 0.0).view(np.uint64)) * keys[rows.indices])
    ends = np.concatenate([np.zeros(1, np.uint64), totals])[rows.indptr]
    return np.asarray(np.diff(ends), dtype=np.uint64)


def distinct_samples(
    X: Any, y: Floats, weights: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The samples to fit, in an order of their own, and for each sample the place of its copy.

    Exact copies, as a bootstrap makes them, would pass for a sign that there is no noise. They
    count as one sample, unless equal features also come with unequal targets, as real repeats do.
    """
    kept = np.flatnonzero(weights)
    features = fingerprints(X)[kept]
    keys = features + fingerprints(y.reshape(len(y), -1), X.shape[1])[kept]
    _, first, copies = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) > len(np.unique(features)) or len(first) < 2:
        first = np.argsort(keys, kind="stable")
        copies = np.argsort(first)
    places = np.full(len(y), -1)
    places[kept] = copies
    return kept[first], places


def scale_rows(values: Any, factors: Floats) -> Any:
    return values if np.all(factors == 1) else scipy.sparse.diags_array(factors) @ values


def without_constant(values: Floats, roots: Floats) -> Floats:
    """Weighs the rows, reflects the constant's direction into the first one, and drops that.

    Centring would leave one direction with no noise at all, and so mislead the learnt noise level.
    """
    norm = np.linalg.norm(roots)
    differences = scale_rows(values[1:] - values[0], roots[1:])
    along = roots[1:] @ differences / (norm * (norm + roots[0]))
    return np.asarray(differences - np.multiply.outer(roots[1:], along))


def without_medians(X: Any) -> Any:
    """A column far from centred hides the constant. Most of a sparse X's have a median of 0."""
    X = scipy.sparse.csc_array(X)
    full = np.flatnonzero(2 * np.diff(X.indptr) > X.shape[0])
    medians = np.zeros((1, X.shape[1]))
    medians[0, full] = np.median(X[:, full].toarray(), axis=0)
    return X - scipy.sparse.csc_array(np.ones((X.shape[0], 1))) @ scipy.sparse.csc_array(medians)

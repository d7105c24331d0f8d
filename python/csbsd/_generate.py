"""Random problems. A seed gives the same matrix as in C++, on any platform and in any release."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array

from . import _core
from ._arguments import as_count, as_floats, as_matrix, as_number, check_signals


def call(function: Callable[..., Any], *arguments: Any, seed: int) -> Any:
    try:
        return function(*arguments, as_count("seed", seed, bits=64))
    except _core.InputError as error:
        raise ValueError(str(error)) from None


def draw(kind: Callable[..., Any], rows: int, columns: int, weight: int, seed: int) -> csc_array:
    sizes = as_count("rows", rows), as_count("columns", columns), as_count("weight", weight)
    matrix = call(kind, *sizes, seed=seed)
    parts = matrix.values, matrix.row_indices, matrix.column_starts
    return csc_array(parts, shape=matrix.shape, copy=True)


def bernoulli_matrix(rows: int, columns: int, weight: int, seed: int) -> csc_array:
    """A matrix whose columns each have `weight` entries of +1 or -1, in distinct random rows."""
    return draw(_core.bernoulli_matrix, rows, columns, weight, seed)


def binary_matrix(rows: int, columns: int, weight: int, seed: int) -> csc_array:
    """A matrix whose columns each have `weight` entries of 1, in distinct random rows."""
    return draw(_core.binary_matrix, rows, columns, weight, seed)


def count_sketch_matrix(rows: int, columns: int, weight: int, seed: int) -> csc_array:
    """A matrix of `weight` tables of rows, with one +1 or -1 for each column in each table."""
    return draw(_core.count_sketch_matrix, rows, columns, weight, seed)


def random_signal(size: int, sparsity: float, signal_std: float, seed: int) -> NDArray[np.float64]:
    """Each element is drawn from N(0, signal_std²) with chance `sparsity`, and is 0 otherwise."""
    model = as_number("sparsity", sparsity), as_number("signal_std", signal_std)
    return np.asarray(call(_core.random_signal, as_count("size", size, bits=63), *model, seed=seed))


def measure(A: Any, x: ArrayLike, noise_std: float, seed: int) -> NDArray[np.float64]:
    """Ax + n with n drawn from N(0, noise_std²), for one signal x or for one in each row."""
    matrix, signals = as_matrix("A", A), as_floats("x", x)
    rows, columns = matrix.shape
    check_signals("x", signals.shape, columns, "columns")
    flat = np.ascontiguousarray(signals, np.float64).ravel()
    z = call(_core.measure, matrix, flat, as_number("noise_std", noise_std), seed=seed)
    return np.reshape(z, (*signals.shape[:-1], rows))


class Plan(NamedTuple):
    """The sizes for `bernoulli_matrix`."""

    rows: int
    weight: int


def plan(n: int, nonzeros: int, snr_db: float, *, threads: int | None = None) -> Plan:
    """The rows and the column weight that recover 90% of signals, by a short, seeded simulation.

    The signals have `nonzeros` Gaussian values among n. One counts as recovered if its error is
    below -snr_db, or below -60 dB.
    """
    sizes = as_count("n", n), as_count("nonzeros", nonzeros), as_number("snr_db", snr_db)
    try:
        return Plan(*_core.plan(*sizes, as_count("threads", threads or 0)))
    except _core.InputError as error:
        raise ValueError(str(error)) from None

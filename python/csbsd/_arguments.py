"""Turns what callers pass into what the library takes, or says which argument is wrong."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core

BOOL, FLOAT32, FLOAT64 = np.dtype(bool), np.dtype(np.float32), np.dtype(np.float64)
MOST_UNCHECKED_BYTES = 2**26  # Asking for the limit reads files.


def as_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def as_count(name: str, value: Any, bits: int = 31) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    if not 0 <= int(value) < 2**bits:
        raise ValueError(f"{name} is {value}; it must be 0 or more, and below 2**{bits}")
    return int(value)


def check_no_gradient(name: str, value: Any) -> None:
    """Detaching it here would silently cut the caller's graph."""
    if getattr(value, "requires_grad", False) is True:
        raise ValueError(
            f"{name} requires a gradient, but csbsd cannot be differentiated; pass {name}.detach()"
        )


def as_floats(name: str, value: Any) -> NDArray[Any]:
    """An aligned array of float32 or float64. It is a copy only if it has to be."""
    if type(value) is np.ndarray and value.dtype in (FLOAT64, FLOAT32) and value.flags.aligned:
        return value
    check_no_gradient(name, value)
    try:
        array = value.toarray() if scipy.sparse.issparse(value) else np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.kind == "O" and hasattr(value, "fillna"):
            array = np.where(value.isna(), np.nan, array)  # pandas.NA has no float.
        is_single = array.dtype.type is np.float32
        array = np.require(array, FLOAT32 if is_single else FLOAT64, "A")
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} must be an array of real numbers, which this {type(value).__name__} is not: "
            f"{error}"
        ) from None
    return np.where(value.mask, np.nan, array) if np.ma.is_masked(value) else array


def check_signals(name: str, shape: tuple[int, ...], length: int, of_matrix: str) -> None:
    if len(shape) not in (1, 2) or shape[-1] != length:
        is_turned = len(shape) == 2 and shape[0] == length
        raise ValueError(
            f"{name} has the shape {tuple(shape)}, but A has {length} {of_matrix}, so it must be "
            f"({length},) or (signals, {length})" + (f"; pass {name}.T" if is_turned else "")
        )


def check_memory(signals: int, bytes_each: int) -> None:
    """NumPy reserves what the machine lacks, and the process is killed as that is filled."""
    size = signals * bytes_each
    if size > MOST_UNCHECKED_BYTES and size > _core.usable_memory():
        raise MemoryError(
            f"the result for the {signals} signals of z needs over {size / 2**30:.1f} GiB, more "
            "than this machine has; solve them in parts, or pass z as a Dask array"
        )


def as_matrix(name: str, value: Any) -> _core.Matrix:
    is_sparse = scipy.sparse.issparse(value)
    if not is_sparse:
        value = as_floats(name, value)
    if value.ndim != 2:
        raise ValueError(f"{name} has the shape {value.shape}; it must have two dimensions")
    rows, columns = value.shape
    try:
        if not is_sparse:
            by_row = not value.flags.f_contiguous
            cells = value.ravel("C" if by_row else "F")
            return _core.Matrix.from_dense(rows, columns, by_row, cells)
        if value.format not in ("csr", "csc"):
            value = value.tocsc()
        index = np.promote_types(value.indptr.dtype, value.indices.dtype)
        used = slice(value.indptr[-1])
        return _core.Matrix.from_compressed(
            rows,
            columns,
            value.format == "csr",
            np.ascontiguousarray(value.indptr, index),
            np.ascontiguousarray(value.indices[used], index),
            np.ascontiguousarray(as_floats(name, value.data[used]), FLOAT64),
        )
    except _core.InputError as error:
        raise ValueError(f"{name} is not valid: {error}") from None

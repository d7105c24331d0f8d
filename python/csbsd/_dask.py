"""Lazy results, with a task for each block of signals."""

import functools
import operator
import pickle
import sys
import threading
import warnings
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.array
import numpy as np
from dask.base import tokenize

from . import _gpu, _stored
from ._arguments import FLOAT32, FLOAT64, check_signals
from ._result import COLUMNS, Result, doubts
from ._solver import Solver

SOLVERS_KEPT = 4
building = threading.Lock()


@dataclass(frozen=True)
class Recipe:
    """A solver as bytes, which the scheduler can hold without building it."""

    token: str
    pickled: bytes = field(compare=False, repr=False)

    def __sizeof__(self) -> int:
        return len(self.pickled)


@functools.lru_cache(SOLVERS_KEPT)
def build(recipe: Recipe, own_options: tuple[tuple[str, Any], ...], threads: int | None) -> Solver:
    A, options = _stored.load_solver(pickle.loads(recipe.pickled))
    options = {"threads": threads, **options, **dict(own_options)}
    return Solver(A, **options)


def current_worker() -> Any:
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None


def solve_block(z: Any, start: Any, recipe: Recipe, block_id: Any = None) -> tuple[Any, ...]:
    worker = current_worker()
    own_options = tuple(
        (name.replace("-", "_"), value) for name, value in dask.config.get("csbsd", {}).items()
    )
    with building:
        # A worker's tasks take turns at its solver, so each may use all of the worker's threads.
        solver = build(recipe, own_options, worker.state.nthreads if worker else None)
    try:
        result, is_doubtful = solver._solve(z, start, False)
    except ValueError as error:
        raise ValueError(f"in block {block_id[0]} of the Dask array, {error}") from None
    if is_doubtful:
        warn = sys.modules["distributed"].warn if worker else warnings.warn
        warning = doubts(result)
        warn(str(warning), type(warning))
    return tuple(result._arrays().values())


def solve_lazily(solver: Solver, z: Any, start: Any) -> Result:
    rows, columns = solver.shape
    check_signals("z", z.shape, rows, "rows")
    if z.dtype.kind not in "biuf":
        raise TypeError(f"z must be an array of real numbers, but its type is {z.dtype}")
    z = z.rechunk({-1: -1})
    if start is not None:
        start, shape = dask.array.asarray(start), (*z.shape[:-1], columns)
        if not np.array_equal(start.shape, shape, equal_nan=True):  # NaN is a length not yet known.
            raise ValueError(f"start has the shape {start.shape}; it must be {shape}")
        start = start.rechunk((*z.chunks[:-1], -1))

    # As one key of the graph, the recipe reaches each worker once. Unlike scattered data, the
    # scheduler can give it out again when a worker dies.
    pickled = pickle.dumps(solver.__getstate__())
    token = tokenize(pickled)
    recipe = dask.delayed(Recipe(token, pickled), name=f"csbsd-solver-{token}", traverse=False)
    nothing = np.empty((0,) * z.ndim)
    blocks = z.map_blocks(solve_block, start, recipe, meta=nothing.astype(object))

    def part(place: int, length: int, like: Any) -> Any:
        chunks = (*z.chunks[:-1], (length,))
        return blocks.map_blocks(operator.getitem, place, chunks=chunks, meta=like)

    library = nothing if _gpu.gpu_of(z._meta) is None else z._meta
    real = library.astype(FLOAT32 if z.dtype.type is np.float32 else FLOAT64)
    return Result(
        estimate=part(0, columns, real),
        probability=part(1, columns, real),
        stddev=part(2, columns, real),
        in_support=part(3, columns, real.astype(bool)),
        outlier_probability=part(4, rows, real),
        _summaries=part(5, len(COLUMNS), nothing),
        _candidates=part(6, 1, nothing.astype(object)),
    )

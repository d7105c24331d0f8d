"""The solver, and the one call that builds and uses one."""

from __future__ import annotations

import threading
import time
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core, _gpu, _stored
from ._arguments import BOOL, as_floats, as_matrix, check_memory, check_no_gradient, check_signals
from ._options import Options, check_options, make_engine
from ._result import COLUMNS, Result, doubts, is_lazy
from ._watch import Progress, as_progress, run_watched

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Up to this many signals times entries, as a rule this many seconds of work, a thread would be a
# cost to notice. The library then looks out for Ctrl-C itself, between its steps.
MOST_UNWATCHED_WORK, QUICK_SECONDS = 2**21, 0.02


class Solver:
    """Recovers sparse signals x from z = Ax + n. Build it once for a matrix, and solve many times.

    Threads may share a solver, and then take turns. It can be pickled.

    Parameters
    ----------
    A : (M, N) array, or SciPy sparse matrix or array
        It is copied, so later changes to it have no effect.

    Other Parameters
    ----------------
    sparsity : float or (N,) array
        The chance that an element is not zero. Like all of the model, it is learnt for each
        signal if it is left out or None. An element with a chance of 1 is always kept.
        `sparsities` is another name for the array.
    signal_std : float
        Non-zero elements are N(0, signal_std²).
    noise_std : float or (M,) array
        The noise level; 0 for exact measurements. `noise_stds` is another name for the array.
    quantum : float
        Every element is a whole multiple of it.
    nonnegative : bool
        No element is negative.
    basis : {'dct', 'wavelet'} or (N, N) matrix
        x is sparse in this basis. `basis_matrix` is another name for the matrix.
    noise : {'auto', 'gaussian', 'outliers', 'relative', 'counts', 'heavy_tails', 'correlated'}
    offset : float, 'auto' or 'fit'
        A constant that was added to every measurement. 'auto' learns one where the evidence calls
        for it, and 'fit' always does, as does `fit_offset=True`.
    floor, ceiling : float
        Measurements at or beyond these were clipped.
    skip_missing : bool
        A measurement that is NaN or masked is absent, and no error.
    method : {'auto', 'paper', 'moment', 'spectral', 'joint'}
    estimate : {'support', 'mean'}
        Exact zeros off the support, or the posterior mean.
    effort : float
        Multiplies the budget of work for each signal. By default 1.
    max_iterations : int
        For one signal, over all stages.
    bins, damping, mmse_solver : int, float, {'auto', 'qr', 'cg'}
        For experiments.
    backend : {'auto', 'cpu', 'cuda'}
    threads : int
        By default OMP_NUM_THREADS, or else all processors. Results do not depend on it.
    device : int
        The CUDA device. By default that of the measurements, or else 0.
    stream : int, or a stream of CuPy or PyTorch
        Where the GPU's work goes. By default the solver makes its own.
    max_device_bytes : int
        The most GPU memory that the solver may take.
    progress : bool or callable
        The default for `solve`.
    time_phases : bool
        Fills in `Result.seconds`.
    """

    __module__ = "csbsd"

    def __init__(self, A: Any, **options: Unpack[Options]) -> None:
        self._options = check_options(options)
        self._progress: Progress = self._options.pop("progress", False)
        self._stream_owner = options.get("stream")
        self._matrix = as_matrix("A", A)
        self._rows, self._columns = self._matrix.shape
        self._shapes_of_one: tuple[Any, Any] = (self._columns,), (len(COLUMNS),)
        self._lock = threading.Lock()
        self._was_quick = False
        self._device: int = self._options.get("device", 0)
        self._engine = make_engine(self._matrix, self._options)
        has_basis = "basis" in self._options or "basis_matrix" in self._options
        fills_in = has_basis or self._options.get("method") in ("spectral", "joint")
        self._entries = self._rows * self._columns if fills_in else self._matrix.entries

    @property
    def shape(self) -> tuple[int, int]:
        """That of the matrix: M measurements, and N elements."""
        return self._rows, self._columns

    @property
    def backend_reason(self) -> str:
        """Why the latest solve ran where `Result.backend` says."""
        with self._lock:
            return self._engine.backend_reason

    def solve(self, z: Any, *, start: Any = None, progress: Progress = None) -> Result:
        """Solves for one signal, or for each signal of a batch.

        Parameters
        ----------
        z : (M,) or (signals, M) array
            float32 gives a result in float32, and any other type in float64. A Dask array gives
            a lazy result, and an array on a GPU a result on that GPU.
        start : Result, or (N,) or (signals, N) array
            Earlier estimates. They save time if the signals have changed little.
        progress : bool or callable
            True shows a bar. A callable gets `(signals_done, signals, iterations)` in the calling
            thread, ten times a second and at the end, and may return False to cancel.

        Warns
        -----
        DoubtfulResultWarning
            With the cause of each doubt, and what to do about it.
        """
        result, is_doubtful = self._solve(z, start, progress)
        if is_doubtful:
            warnings.warn(doubts(result), stacklevel=2)
        return result

    def _solve(self, z: Any, start: Any, progress: Progress) -> tuple[Result, bool]:
        if isinstance(start, Result):
            start = start.estimate
        device = None
        if not isinstance(z, np.ndarray):
            if is_lazy(z) and hasattr(type(z), "blocks"):
                from ._dask import solve_lazily

                if progress:
                    raise ValueError("progress cannot follow a lazy result; use Dask's own bar")
                return solve_lazily(self, z, start), False
            device = _gpu.gpu_of(z)
        progress = self._progress if progress is None else as_progress("progress", progress)
        result, lent = self._on_host(z, start) if device is None else self._on_gpu(z, start)
        signals = result._summaries.size // len(COLUMNS)
        if progress or (
            self._may_be_long(signals) and threading.current_thread() is threading.main_thread()
        ):
            return result, run_watched(partial(self._run, lent, device), signals, progress)
        return result, self._run(lent, device, None)

    def _may_be_long(self, signals: int) -> bool:
        work = signals * self._entries
        if self._was_quick:
            return work > MOST_UNWATCHED_WORK
        # The caller's thread is deaf while it factorises, or waits for another's hard signal.
        return work > MOST_UNWATCHED_WORK / 4 or (signals > 1 and self._options.get("threads") != 1)

    def _run(self, lent: tuple[Any, ...], device: int | None, watch: _core.Watch | None) -> bool:
        with self._lock:
            if device is not None and device != self._device:
                self._move_to(device)
            due, self._was_quick = time.monotonic() + QUICK_SECONDS, False
            try:
                is_doubtful = self._engine.solve(watch, *lent)
            except _core.InputError as error:
                raise ValueError(f"cannot solve for z: {error}") from None
            self._was_quick = time.monotonic() < due
            return is_doubtful

    def _on_host(self, z: Any, start: Any) -> tuple[Result, tuple[Any, ...]]:
        """An empty result, and the arrays to lend to the engine."""
        z = np.asarray(as_floats("z", z), order="C")
        measured, real = z.shape, z.dtype
        shape, table = self._shapes_of_one
        if measured != (self._rows,):
            check_signals("z", measured, self._rows, "rows")
            check_memory(len(z), 3 * self._columns * real.itemsize)
            shape, table = (len(z), *shape), (len(z), *table)
        if start is not None:
            start = np.asarray(as_floats("start", start), real, order="C")
            if start.shape != shape:
                raise ValueError(f"start has the shape {start.shape}; it must be {shape}")
        outputs = (
            np.empty(shape, real),
            np.empty(shape, real),
            np.empty(shape, real),
            np.empty(shape, BOOL),
            np.empty(measured, real),
            np.empty(table),
            np.empty((*table[:-1], 1), object),
        )
        return Result(*outputs), (z, start, outputs)

    def _on_gpu(self, z: Any, start: Any) -> tuple[Result, tuple[Any, ...]]:
        check_no_gradient("z", z)
        check_signals("z", z.shape, self._rows, "rows")
        if start is not None:
            raise ValueError("start cannot go with measurements on a GPU")
        stream = self._options.get("stream")
        z, outputs = _gpu.prepare(z, self._columns, stream)
        summaries = np.empty((*z.shape[:-1], len(COLUMNS)))
        on_host = summaries, np.empty((*z.shape[:-1], 1), object)
        lent = (_gpu.lend(array, stream) for array in outputs)
        return Result(*outputs, *on_host), (_gpu.lend(z, stream), None, (*lent, *on_host))

    def _move_to(self, device: int) -> None:
        if "device" in self._options:
            raise ValueError(f"z is on GPU {device}, but the solver has device={self._device}")
        self._engine = make_engine(self._matrix, {**self._options, "device": device})
        self._device = device

    def __repr__(self) -> str:
        options = "".join(
            f", {name}={repr(value) if np.isscalar(value) else '...'}"
            for name, value in self._options.items()
        )
        return f"<csbsd.Solver: {self._rows} x {self._columns}{options}>"

    def __getstate__(self) -> dict[str, Any]:
        return _stored.store_solver(self._matrix, {**self._options, "progress": self._progress})

    def __setstate__(self, state: dict[str, Any]) -> None:
        A, options = _stored.load_solver(state)
        Solver.__init__(self, A, **options)


def solve(A: Any, z: Any, *, start: Any = None, **options: Unpack[Options]) -> Result:
    """Recovers a sparse x from z = Ax + n, learning whatever part of the model is not given.

    It is `Solver(A, **options).solve(z, start=start)`, and those two describe the arguments.

    Examples
    --------
    >>> A = csbsd.bernoulli_matrix(50, 100, weight=4, seed=1)
    >>> csbsd.solve(A, 3 * A[:, [7]].toarray().ravel(), nonnegative=True).support
    array([7])
    """
    result, is_doubtful = Solver(A, **options)._solve(z, start, options.get("progress"))
    if is_doubtful:
        warnings.warn(doubts(result), stacklevel=2)
    return result

"""The keywords of a solver: their types, their checks, and their form in the library."""

import difflib
from collections.abc import Callable, Mapping
from enum import Enum
from functools import partial
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arguments import as_count, as_flag, as_floats, as_matrix, as_number
from ._watch import Progress, as_progress


class Options(TypedDict, total=False):
    sparsity: ArrayLike | None
    sparsities: ArrayLike | None
    signal_std: float | None
    noise_std: ArrayLike | None
    noise_stds: ArrayLike | None
    quantum: float | None
    nonnegative: bool
    basis: Any
    basis_matrix: Any
    noise: Literal[
        "auto", "gaussian", "outliers", "relative", "counts", "heavy_tails", "correlated"
    ]
    offset: float | Literal["auto", "fit"] | None
    fit_offset: bool
    floor: float | None
    ceiling: float | None
    skip_missing: bool
    method: Literal["auto", "paper", "moment", "spectral", "joint"]
    estimate: Literal["support", "mean"]
    effort: float | None
    max_iterations: int | None
    bins: int
    damping: float | None
    mmse_solver: Literal["auto", "qr", "cg"]
    backend: Literal["auto", "cpu", "cuda"]
    threads: int | None
    device: int | None
    stream: Any
    max_device_bytes: int | None
    progress: Progress
    time_phases: bool


CHOICES: dict[str, type[Enum]] = {
    "basis": _core.Basis,
    "noise": _core.NoiseModel,
    "method": _core.Method,
    "estimate": _core.Estimate,
    "mmse_solver": _core.MmseSolver,
    "backend": _core.Backend,
}
# As on the command line, each of these also takes an array, which has a field of its own.
FIELDS_FOR_ARRAYS = {"sparsity": "sparsities", "noise_std": "noise_stds", "basis": "basis_matrix"}
PER_THREAD_STREAM = 2


def as_choice(name: str, value: Any) -> str:
    choices = CHOICES[name].__members__
    # The command line's spelling, with dashes, serves too.
    choice = value.replace("-", "_") if isinstance(value, str) else None
    if choice is None or choice not in choices:
        kind = TypeError if choice is None else ValueError
        raise kind(f"{name} is {value!r}; it must be one of {', '.join(map(repr, choices))}")
    return str(choice)


def as_vector(name: str, value: Any) -> list[float]:
    array = as_floats(name, value)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} has the shape {array.shape}; it must be a vector")
    values: list[float] = array.tolist()
    return values


def as_stream(name: str, value: Any) -> int:
    """The handle of a stream of CuPy, of PyTorch, or of any library with `__cuda_stream__`."""
    if hasattr(value, "__cuda_stream__"):
        value = value.__cuda_stream__()[1]
    handle = as_count(name, getattr(value, "ptr", getattr(value, "cuda_stream", value)), bits=64)
    if handle == PER_THREAD_STREAM:
        raise ValueError(f"{name} is the per-thread stream, but a solve may run in another thread")
    return handle


CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(CHOICES, as_choice),
    **dict.fromkeys(("sparsity", "signal_std", "noise_std", "quantum", "damping"), as_number),
    **dict.fromkeys(("offset", "floor", "ceiling", "effort"), as_number),
    **dict.fromkeys(("sparsities", "noise_stds"), as_vector),
    **dict.fromkeys(("nonnegative", "skip_missing", "fit_offset", "time_phases"), as_flag),
    **dict.fromkeys(("max_iterations", "bins", "threads", "device"), as_count),
    "max_device_bytes": partial(as_count, bits=64),
    "basis_matrix": as_matrix,
    "stream": as_stream,
    "progress": as_progress,
}


def check_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, as plain values under the names of the library's fields."""
    options: dict[str, Any] = {}
    for name, value in given.items():
        if name not in CHECKS:
            near = difflib.get_close_matches(name, CHECKS, n=1)
            hint = f"did you mean {near[0]!r}?" if near else "help(csbsd.Solver) lists them"
            raise TypeError(f"{name!r} is not an option; {hint}")
        if name == "offset" and isinstance(value, str):
            if value not in ("auto", "fit"):
                raise TypeError(f"offset must be a real number, 'auto' or 'fit', not {value!r}")
            options |= {"fit_offset": True} if value == "fit" else {}
            continue
        if value is None:
            continue
        field = name
        if name in FIELDS_FOR_ARRAYS and (isinstance(value, list | tuple) or np.ndim(value) > 0):
            field = FIELDS_FOR_ARRAYS[name]
            if given.get(field) is not None:
                raise ValueError(f"{name} and {field} are both set; give one of them")
        options[field] = CHECKS[field](name, value)
    return options


def make_engine(matrix: _core.Matrix, options: Mapping[str, Any]) -> _core.Engine:
    fields = _core.Options()
    for name, value in options.items():
        setattr(fields, name, CHOICES[name][value] if name in CHOICES else value)
    try:
        return _core.Engine(matrix, fields)
    except _core.InputError as error:
        raise ValueError(str(error)) from None

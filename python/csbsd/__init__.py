"""Recovers a sparse signal x from noisy measurements z = Ax + n, with no tuning.

    result = csbsd.solve(A, z)                # .estimate .probability .stddev .support .status
    results = csbsd.Solver(A).solve(Z)        # one signal a row: NumPy, Dask, CuPy or PyTorch
    csbsd.SparseRegressor().fit(X, y).coef_   # a scikit-learn estimator

`help(csbsd.Solver)` lists the options, and `help(csbsd.Result)` what comes back.
"""

from typing import TYPE_CHECKING

from . import _core
from ._core import DeviceError
from ._generate import (
    Plan,
    bernoulli_matrix,
    binary_matrix,
    count_sketch_matrix,
    measure,
    plan,
    random_signal,
)
from ._result import DoubtfulResultWarning, Result
from ._solver import Solver, solve

# SparseRegressor is left out, so that `import *` needs no scikit-learn.
__all__ = [
    "DeviceError",
    "DoubtfulResultWarning",
    "Plan",
    "Result",
    "Solver",
    "bernoulli_matrix",
    "binary_matrix",
    "count_sketch_matrix",
    "measure",
    "plan",
    "random_signal",
    "solve",
]
__version__ = _core.version()

if TYPE_CHECKING:
    from ._regressor import SparseRegressor as SparseRegressor
else:

    def __getattr__(name: str) -> type:
        if name != "SparseRegressor":
            raise AttributeError(f"module 'csbsd' has no attribute {name!r}")
        from ._regressor import SparseRegressor

        return SparseRegressor


del TYPE_CHECKING

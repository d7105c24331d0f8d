from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

SUMMARY_COLUMNS: dict[str, Any]

class InputError(ValueError): ...
class DeviceError(RuntimeError): ...

Backend: type[Enum]
Basis: type[Enum]
Doubt: type[Enum]
Estimate: type[Enum]
Method: type[Enum]
MmseSolver: type[Enum]
NoiseModel: type[Enum]
Status: type[Enum]
StopReason: type[Enum]

class Matrix:
    @staticmethod
    def from_dense(rows: int, columns: int, by_row: bool, cells: NDArray[Any], /) -> Matrix: ...
    @staticmethod
    def from_compressed(
        rows: int,
        columns: int,
        by_row: bool,
        starts: NDArray[Any],
        indices: NDArray[Any],
        values: NDArray[np.float64],
        /,
    ) -> Matrix: ...
    shape: tuple[int, int]
    entries: int
    column_starts: NDArray[np.int32]
    row_indices: NDArray[np.int32]
    values: NDArray[np.float64]
    dense_values: NDArray[np.float64]

class Options: ...

class Watch:
    signals_done: int
    iterations: int
    def cancel(self) -> None: ...

class Engine:
    backend_reason: str
    def __init__(self, matrix: Matrix, options: Options, /) -> None: ...
    def solve(
        self, watch: Watch | None, z: Any, start: Any, results: tuple[Any, ...], /
    ) -> bool: ...

def bernoulli_matrix(rows: int, columns: int, weight: int, seed: int, /) -> Matrix: ...
def binary_matrix(rows: int, columns: int, weight: int, seed: int, /) -> Matrix: ...
def count_sketch_matrix(rows: int, columns: int, weight: int, seed: int, /) -> Matrix: ...
def credible_sets(
    places: list[Any], probability: list[float], level: float, /
) -> list[tuple[list[int], float]]: ...
def explain(doubt: Enum, /) -> str: ...
def is_c_contiguous(capsule: object, /) -> bool: ...
def measure(matrix: Matrix, x: NDArray[Any], noise_std: float, seed: int, /) -> NDArray[Any]: ...
def plan(columns: int, nonzeros: int, snr_db: float, threads: int, /) -> tuple[int, int]: ...
def random_signal(size: int, sparsity: float, signal_std: float, seed: int, /) -> NDArray[Any]: ...
def usable_memory() -> int: ...
def version() -> str: ...

"""Wrote samples.pickle, under csbsd 0.2.0. Never write it again: a later release gets its own."""

import pickle
import warnings
from pathlib import Path

import numpy as np

import csbsd

FILE = Path(__file__).with_suffix(".pickle")
ROWS, COLUMNS, NOISE = 24, 32, 0.01
SPARSE = csbsd.bernoulli_matrix(ROWS, COLUMNS, 4, seed=1)
DENSE = np.cos(np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS) ** 2)
X = np.zeros(COLUMNS)
X[[3, 17]] = 2, 5
Z = csbsd.measure(SPARSE, X, NOISE, seed=1)
MODEL = {"sparsity": 0.06, "signal_std": 4.0, "noise_std": NOISE}

# Between them, these give every option and every kind of value that one takes.
SOLVERS = {
    "plain": (SPARSE, {}),
    "dense": (DENSE, {"method": "joint", "estimate": "mean", "time_phases": True}),
    "spectral": (DENSE, {"method": "spectral", "noise": "gaussian", "offset": "auto"}),
    "paper": (SPARSE, {"method": "paper", "quantum": 1, "bins": 128, "mmse_solver": "cg", **MODEL}),
    "moment": (SPARSE, {"method": "moment", "damping": 0.2, "max_iterations": 500}),
    "arrays": (SPARSE, {"sparsity": np.full(COLUMNS, 0.06), "noise_std": np.full(ROWS, NOISE)}),
    "readings": (SPARSE, {"offset": 0.5, "floor": -4.0, "ceiling": 5.0, "skip_missing": True}),
    "outliers": (SPARSE, {"noise": "outliers", "nonnegative": True}),
    "relative": (SPARSE, {"noise": "relative"}),
    "counts": (SPARSE, {"noise": "counts"}),
    "dct": (SPARSE, {"basis": "dct"}),
    "wavelet": (SPARSE, {"basis": "wavelet"}),
    "reversing basis": (SPARSE, {"basis": np.eye(COLUMNS)[::-1], "noise_std": NOISE}),
    "device": (SPARSE, {"backend": "cpu", "threads": 2, "device": 0, "max_device_bytes": 2**33}),
    "progress": (SPARSE, {"progress": True, "stream": 0}),
}
SUMMARY = (
    *("status", "stop_reason", "doubtful", "iterations", "sampled_iterations", "support_size"),
    *("residual_norm", "predicted_nmse_db", "nmse_bound_db", "error_bars_trusted"),
    *("short_of_memory", "sparsity", "signal_std", "noise_std", "noise_model", "offset", "backend"),
)
ARRAYS = ("estimate", "probability", "stddev", "in_support", "outlier_probability")


def plain_values(result):
    """What a result says, in types that owe nothing to csbsd."""
    values = {name: getattr(result, name) for name in (*ARRAYS, *SUMMARY)}
    for group in ("stages", "seconds"):
        values |= {f"{group}.{key}": value for key, value in getattr(result, group).items()}
    return {name: np.asarray(value).tolist() for name, value in values.items()}


def make_results():
    faulty = Z + 40 * (np.arange(ROWS) == 5)
    crowded = SPARSE @ np.cos(np.arange(COLUMNS))
    return {
        "one": csbsd.solve(SPARSE, Z, time_phases=True),
        "batch": csbsd.solve(SPARSE, np.float32([Z, 0 * Z, crowded]), noise_std=NOISE),
        "cut short": csbsd.solve(SPARSE, crowded, method="paper", max_iterations=1, **MODEL),
        "outliers": csbsd.solve(SPARSE, faulty + 3, noise="outliers", offset=3),
        "relative": csbsd.solve(SPARSE, Z, noise="relative"),
        "counts": csbsd.solve(SPARSE, Z, noise="counts"),
    }


def make_regressors():
    y = csbsd.measure(DENSE, X, NOISE, seed=2)
    given = {"fit_intercept": False, "nonnegative": True, "method": "joint", "threads": 1, **MODEL}
    return {
        "plain": csbsd.SparseRegressor().fit(DENSE, y + 7),
        "two targets": csbsd.SparseRegressor(**given).fit(DENSE, np.c_[y, 2 * y]),
    }


def write_samples():
    warnings.simplefilter("ignore", csbsd.DoubtfulResultWarning)
    solvers = {name: csbsd.Solver(A, **options) for name, (A, options) in SOLVERS.items()}
    results, regressors = make_results(), make_regressors()
    # Each sample is a pickle of its own, beside what the release said of it.
    samples = {
        "solvers": {
            name: (pickle.dumps(solver, 4), repr(solver)) for name, solver in solvers.items()
        },
        "results": {
            name: (pickle.dumps(result, 4), plain_values(result))
            for name, result in results.items()
        },
        "regressors": {
            name: (pickle.dumps(model, 4), repr(model)) for name, model in regressors.items()
        },
    }
    with FILE.open("xb") as file:
        pickle.dump(samples, file, 4)


if __name__ == "__main__":
    write_samples()

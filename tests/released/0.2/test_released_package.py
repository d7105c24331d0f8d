"""What docs/python.md promised in 0.2.0. tests/python/test_gpu.py covers arrays on a GPU."""

import json
import os
import subprocess
import warnings

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from matplotlib.figure import Figure

import csbsd

M, N, NOISE = 128, 256, 0.05
A = csbsd.bernoulli_matrix(M, N, weight=5, seed=1)
POOLS = csbsd.binary_matrix(M, N, weight=5, seed=1)
SUPPORT = 31 * np.arange(8) + 3
x = np.zeros(N)
x[SUPPORT] = np.arange(6, 14)
X = np.array([x, np.roll(x, 7), np.roll(x, 12)])
z = csbsd.measure(A, x, noise_std=NOISE, seed=1)
Z = csbsd.measure(A, X, noise_std=NOISE, seed=2)
CROWDED = A @ csbsd.random_signal(N, sparsity=1, signal_std=10, seed=1)
ERRORS = csbsd.random_signal(M, sparsity=1, signal_std=1, seed=2)
MODEL = {"sparsity": 0.03, "signal_std": 10, "noise_std": NOISE}
STAGES = {"warm_start", "moment", "mixture", "damped", "sampled"}
STAGES |= {"spectral", "joint", "search", "sampler"}


def error_db(estimate, truth):
    assert np.shape(estimate) == np.shape(truth)
    return 20 * np.log10(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def recover(matrix, readings, truth=x, most_db=-30, **options):
    """Knowing the support gives about -50 dB, so any sound algorithm passes -30."""
    result = csbsd.solve(matrix, readings, **options)
    assert error_db(result.estimate, truth) < most_db
    return result


def test_a_result_has_every_attribute():
    result = recover(A, z)
    assert isinstance(result, csbsd.Result) and "converged" in str(result)
    assert set(SUPPORT) <= set(result.support) and result.support_size == len(result.support) < 12
    assert result.in_support.dtype == bool
    assert np.flatnonzero(result.in_support).tolist() == result.support.tolist()
    assert not result.estimate[~result.in_support].any()
    assert result.probability[SUPPORT].min() > 0.9 and result.probability.sum() < 24
    assert np.all(np.abs(result.estimate - x)[SUPPORT] < 5 * result.stddev[SUPPORT])
    assert result.stddev.max() < 1
    assert result.outlier_probability.shape == (M,) and result.outlier_probability.max() < 0.5
    assert (result.status, result.stop_reason) == ("converged", "settled")
    assert (result.noise_model, result.offset) == ("gaussian", 0)
    assert result.error_bars_trusted is True
    assert result.doubtful is False and result.short_of_memory is False
    assert result.backend in ("cpu", "cuda") and 0 <= result.sampled_iterations <= result.iterations
    assert result.residual_norm == pytest.approx(np.linalg.norm(z - A @ result.estimate), rel=1e-3)
    assert -70 < result.predicted_nmse_db < result.nmse_bound_db < -30
    for name, value in MODEL.items():
        assert value / 3 < getattr(result, name) < 3 * value
    assert set(result.stages) >= STAGES and not result.stages["warm_start"]
    assert [result.seconds[phase] for phase in ("load", "messages", "fit", "output")] == [0] * 4


def test_a_solver_takes_batches_and_starts():
    solver = csbsd.Solver(A, backend="cpu", time_phases=True)
    batch = solver.solve(Z)
    assert solver.shape == (M, N) and solver.backend_reason
    assert error_db(batch.estimate, X) < -30 and len(batch) == 3
    assert batch.backend.tolist() == ["cpu"] * 3 and batch.seconds["messages"].min() > 0
    assert set(SUPPORT + 7) <= set(batch.support[1]) == set(batch[1].support)
    assert error_db(batch[np.array([True, False, True])].estimate, X[::2]) < -30
    for start in (batch, X[::-1]):
        warm = solver.solve(Z, start=start)
        assert warm.stages["warm_start"].all() and error_db(warm.estimate, X) < -30


@pytest.mark.parametrize(
    "form",
    [scipy.sparse.csr_matrix, scipy.sparse.coo_array, np.float32, np.ndarray.tolist, pd.DataFrame],
)
def test_takes_any_form_of_matrix(form):
    assert recover(form(A.toarray()), z).estimate.dtype == np.float64


def test_takes_any_form_of_measurements():
    assert recover(A, np.float32(z)).stddev.dtype == np.float32
    assert recover(A, np.int32(100 * z), 100 * x).estimate.dtype == np.float64
    recover(A, pd.Series(z, index=np.arange(M)[::-1]))
    recover(A, scipy.sparse.csr_array(Z), X)
    is_absent = np.arange(M) % 16 == 1
    recover(A, np.ma.array(z + 99 * is_absent, mask=is_absent), skip_missing=True)
    recover(A, pd.Series(z, dtype="Float64").mask(is_absent), skip_missing=True)


def test_copies_its_matrix():
    matrix = A.copy()
    solver = csbsd.Solver(matrix)
    matrix.data[:] = 0
    assert error_db(solver.solve(z).estimate, x) < -30


@pytest.mark.parametrize(
    "options",
    [
        dict.fromkeys(("sparsity", "noise_std", "method", "basis", "offset", "threads", "stream")),
        {"method": "auto", "noise": "auto", "offset": "auto", "backend": "auto"},
        {"nonnegative": True, "quantum": 1, "mmse_solver": "auto", "estimate": "support"},
        {"method": "moment", "damping": 0.2, "max_iterations": 500, "mmse_solver": "qr"},
        {"method": "paper", "bins": 128, "mmse_solver": "cg", **MODEL},
        {"threads": 2, "device": 0, "max_device_bytes": 2**30},
        {"sparsity": np.full(N, 0.03), "noise_std": [NOISE] * M},
        {"sparsities": np.full(N, 0.03), "noise_stds": [NOISE] * M},
    ],
)
def test_takes_every_option(options):
    recover(A, z, **options)


def test_uses_what_is_given():
    result = recover(A, z, **MODEL)
    assert {name: getattr(result, name) for name in MODEL} == pytest.approx(MODEL, rel=1e-5)
    mean = csbsd.solve(A, z, estimate="mean", noise_std=0.5)
    assert np.count_nonzero(mean.estimate) > mean.support_size
    for method in ("spectral", "joint"):
        assert recover(A, z, method=method).stages[method]


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
def test_takes_every_kind_of_reading():
    faulty = recover(A, z + 50 * (np.arange(M) == 41), noise="outliers")
    assert np.flatnonzero(faulty.outlier_probability > 0.5).tolist() == [41]
    assert recover(A, z + 3, offset=3, noise="gaussian").offset == 3
    assert recover(A, z + 3).offset == pytest.approx(3, abs=NOISE)
    loads = POOLS @ x * np.exp(0.1 * ERRORS)
    assert recover(POOLS, loads, most_db=-15, noise="relative").noise_model == "relative"
    counts = np.round(100 * POOLS @ x + np.sqrt(100 * POOLS @ x) * ERRORS)
    assert recover(POOLS, counts, 100 * x, -25, noise="counts").noise_model == "counts"

    uneven = A.copy()
    uneven.data *= np.resize([0.5, 0.5, 0.5, 2, 2], A.nnz)
    clipped = np.clip(csbsd.measure(uneven, x, NOISE, seed=1), -10.5, 11.5)
    recover(uneven, clipped, noise="gaussian", floor=-10.5, ceiling=11.5)
    assert error_db(csbsd.solve(uneven, clipped, noise="gaussian").estimate, x) > -20


def test_takes_every_basis():
    smooth = 10 * np.cos(2 * np.pi * (np.arange(N) + 0.5) / N)
    readings = csbsd.measure(A, smooth, NOISE, seed=1)
    assert 2 in recover(A, readings, smooth, basis="dct").support
    recover(A, readings, smooth, basis="wavelet")
    for keyword in ("basis", "basis_matrix"):
        assert set(N - 1 - SUPPORT) <= set(recover(A, z, **{keyword: np.eye(N)[::-1]}).support)


def test_generators_give_what_their_seed_gave():
    def cells(kind):
        matrix = kind(rows=4, columns=3, weight=2, seed=7)
        assert isinstance(matrix, scipy.sparse.csc_array)
        return matrix.toarray().tolist()

    assert cells(csbsd.bernoulli_matrix) == [[0, 0, -1], [-1, 1, 1], [0, 1, 0], [-1, 0, 0]]
    assert cells(csbsd.binary_matrix) == [[0, 1, 0], [1, 0, 1], [0, 1, 1], [1, 0, 0]]
    assert cells(csbsd.count_sketch_matrix) == [[0, 1, 0], [-1, 0, 1], [0, 1, -1], [-1, 0, 0]]
    signal = csbsd.random_signal(size=4, sparsity=0.5, signal_std=10, seed=7)
    assert signal == pytest.approx([0.0, 2.944321, 0.0, 1.216706], abs=1e-5)
    assert np.std(Z - X @ A.T) == pytest.approx(NOISE, rel=0.15)


def test_bad_input_raises_and_leaves_the_solver_usable():
    solver = csbsd.Solver(A)
    for readings in (z[1:], Z.T, z * np.nan):
        with pytest.raises(ValueError):
            solver.solve(readings)
    assert error_db(solver.solve(z).estimate, x) < -30
    for options in ({"sparsity": 2}, {"method": "fast"}, {"method": "paper"}, {"bins": 48}):
        with pytest.raises(ValueError, match=next(iter(options))):
            csbsd.Solver(A, **options)
    for options in ({"no_such_option": 1}, {"threads": "two"}):
        with pytest.raises(TypeError, match=next(iter(options))):
            csbsd.Solver(A, **options)
    with pytest.raises(MemoryError):
        csbsd.solve(scipy.sparse.eye(1, 10**6), np.ones((10**6, 1)))
    with pytest.raises(csbsd.DeviceError):
        csbsd.solve(A, z, backend="cuda", device=999)


def test_a_doubtful_result_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        csbsd.solve(A, z)
    with pytest.warns(csbsd.DoubtfulResultWarning):
        assert csbsd.solve(A, [z, CROWDED]).doubtful.tolist() == [False, True]
    with pytest.warns(csbsd.DoubtfulResultWarning):
        cut = csbsd.solve(A, CROWDED, method="paper", max_iterations=1, **MODEL)
    assert (cut.status, cut.stop_reason, cut.doubtful) == ("not_converged", "iteration_limit", True)


def test_progress_is_shown_reported_and_cancels(capsys):
    csbsd.solve(A, Z, progress=True)
    assert "3/3" in capsys.readouterr().err
    reports = []
    csbsd.Solver(A).solve(Z, progress=lambda *report: reports.append(report))
    assert reports[-1][:2] == (3, 3) and reports[-1][2] > 0
    many = np.tile(CROWDED, (5000, 1))
    with pytest.warns(csbsd.DoubtfulResultWarning):
        result = csbsd.solve(A, many, backend="cpu", threads=1, progress=lambda *_: False)
    assert "cancelled" in result.status and "cancelled" in result.stop_reason


def test_plots_on_the_given_axes():
    axes = Figure().subplots()
    assert csbsd.solve(A, Z).plot(truth=x, ax=axes) is axes and axes.has_data()


@pytest.mark.parametrize("features", [A, A.toarray()], ids=["sparse", "dense"])
def test_the_regressor_fits_targets_and_their_intercepts(features):
    model = csbsd.SparseRegressor(nonnegative=True).fit(features, z + 40)
    assert error_db(model.coef_, x) < -30 and model.intercept_ == pytest.approx(40, abs=NOISE)
    assert model.probability_[SUPPORT].min() > 0.9 and 0 < model.stddev_[SUPPORT].min() < 1
    assert model.noise_std_ == pytest.approx(NOISE, rel=0.5)
    np.testing.assert_allclose(model.predict(features), A @ x + 40, atol=5 * NOISE)

    model.set_params(fit_intercept=False, noise="gaussian", method="auto", estimate="support")
    model.set_params(max_iterations=500, backend="cpu", threads=1, **MODEL).fit(features, Z.T)
    assert error_db(model.coef_, X) < -30 and model.intercept_.tolist() == [0, 0, 0]


def test_a_dask_array_gives_a_lazy_result():
    lazy = csbsd.Solver(A).solve(dask.array.from_array(Z, chunks=(2, M)))
    assert lazy.estimate.chunks == ((2, 1), (N,)) and isinstance(lazy.status, dask.array.Array)
    assert error_db(lazy.compute().estimate, X) < -30
    (kept,) = dask.persist(lazy)
    assert kept.status.compute().tolist() == ["converged"] * 3
    with dask.config.set({"csbsd.noise_std": 0.07}):
        assert lazy.noise_std.compute() == pytest.approx([0.07] * 3)
    with pytest.raises(ValueError, match="block 1"):
        csbsd.solve(A, dask.array.from_array(Z * [[1], [1], [np.nan]], chunks=(2, M))).compute()


@pytest.mark.skipif("CSBSD_PROGRAM" not in os.environ, reason="the program is not built")
@pytest.mark.parametrize(
    ("matrix", "measurements", "variable"),
    [
        ("both.npz", "both.npz", "z"),
        ("both.mat:Phi", "both.mat", "z"),
        ("both.mat", "both.mat:z", "Phi"),
        ("struct.mat:Problem.A", "struct.mat:Problem", "Problem.b"),
    ],
)
def test_the_program_agrees_on_files_of_scipy(tmp_path, matrix, measurements, variable):
    scipy.sparse.save_npz(tmp_path / "A.npz", A)
    np.savez(tmp_path / "both.npz", z=z, **np.load(tmp_path / "A.npz"))
    scipy.io.savemat(tmp_path / "both.mat", {"Phi": A, "z": z, "about": "text"})
    scipy.io.savemat(tmp_path / "struct.mat", {"Problem": {"A": A, "b": z}})
    command = (
        f"solve --matrix {matrix} --measurements {measurements} --output x.npy --report r.json"
    )
    subprocess.run(
        [os.environ["CSBSD_PROGRAM"], *command.split(), "--quiet"], cwd=tmp_path, check=True
    )
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy").ravel(), csbsd.solve(A, z).estimate)
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["version"] == csbsd.__version__
    assert any(variable in note.split(": ", 1)[1] for note in report["notes"])

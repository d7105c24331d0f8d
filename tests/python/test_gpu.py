"""The CUDA back end, emulated on the CPU. test_device.py is for a real GPU."""

import gc
import os
import pickle
from types import SimpleNamespace

import dask
import dask.array as da
import emulated
import numpy as np
import pytest
from cluster import two_workers
from problems import ARRAYS, make_problem

import csbsd

A, X, Z = make_problem(2)


@pytest.fixture
def gpu(monkeypatch):
    if "CSBSD_EMULATED_MODULE" not in os.environ:
        pytest.skip("this build has no CUDA emulation")
    monkeypatch.setenv("CSBSD_CUDA_MODULE", os.environ["CSBSD_EMULATED_MODULE"])


def test_a_missing_gpu_is_a_device_error(monkeypatch, tmp_path):
    monkeypatch.setenv("CSBSD_CUDA_MODULE", str(tmp_path / "absent.so"))
    with pytest.raises(csbsd.DeviceError, match="CUDA part of csbsd is missing") as caught:
        csbsd.solve(A, Z, backend="cuda")
    assert type(pickle.loads(pickle.dumps(caught.value))) is csbsd.DeviceError


@pytest.mark.parametrize(
    ("z", "options"),
    [
        (Z, {}),
        (Z.astype(np.float32), {}),
        (Z[0], {"sparsity": np.full(200, 0.04)}),
        (Z[0], {"method": "joint"}),
    ],
    ids=["double", "float", "priors", "joint"],
)
def test_arrays_stay_on_the_device(gpu, z, options):
    given = emulated.upload(z)
    result = csbsd.solve(A, given, **options)
    expected = csbsd.solve(A, z, backend="cuda", **options)
    for name in ARRAYS:
        array = getattr(result, name)
        assert type(array) is emulated.Array and array.lent_to == [emulated.LEGACY_STREAM]
        np.testing.assert_array_equal(array.get(), getattr(expected, name), name, strict=True)
    np.testing.assert_allclose(result.estimate.get(), X if z.ndim == 2 else X[0], atol=0.03)
    assert np.all(result.backend == "cuda") and "converged" in repr(result)


def test_faulty_readings_on_the_device_are_left_out(gpu):
    z = Z[0].copy()
    z[[3, 5]] = 500, np.nan
    result = csbsd.solve(A, emulated.upload(z), skip_missing=True)
    np.testing.assert_allclose(result.estimate.get(), X[0], atol=0.03)
    assert result.outlier_probability.get()[3] > 0.99


@pytest.mark.parametrize("is_shared", [False, True])
def test_waits_for_the_stream_that_fills_z(gpu, is_shared):
    stream = emulated.Stream()
    given = emulated.upload(Z, stream=stream)
    solver = csbsd.Solver(A, stream=stream if is_shared else None)
    np.testing.assert_allclose(solver.solve(given).estimate.get(), X, atol=0.03)
    assert set(given.lent_to) == {stream.ptr if is_shared else emulated.LEGACY_STREAM}
    assert "stream" not in repr(pickle.loads(pickle.dumps(solver)))


def test_the_library_of_z_converts_it(gpu):
    by_column = csbsd.solve(A, emulated.upload(Z, order="F"))
    np.testing.assert_allclose(by_column.estimate.get(), X, atol=0.03)
    whole = csbsd.solve(A, emulated.upload(np.round(100 * Z).astype(np.int32)))
    np.testing.assert_allclose(whole.estimate.get(), 100 * X, atol=3)


def test_keeps_to_its_memory_and_says_what_that_cost(gpu):
    with pytest.raises(csbsd.DeviceError, match="max_device_bytes"):
        csbsd.solve(A, Z, backend="cuda", max_device_bytes=1000)
    matrix = csbsd.bernoulli_matrix(64, 160, 4, seed=1)
    z = csbsd.measure(matrix, csbsd.random_signal(160, 0.4, 1, seed=1), 0.01, seed=1)
    options = {"sparsity": 0.4, "signal_std": 1, "noise_std": 0.01, "bins": 256}
    with pytest.warns(csbsd.DoubtfulResultWarning, match="too little memory"):
        result = csbsd.solve(matrix, z, backend="cuda", max_device_bytes=400_000, **options)
    assert result.short_of_memory is True and not result.stages["sampled"]


def test_follows_z_to_its_device(gpu):
    solver = csbsd.Solver(A)
    for device in (1, 0):
        result = solver.solve(emulated.upload(Z, device), progress=lambda *_: True)
        assert result.estimate.device == device
        assert solver.backend_reason.startswith(f"device {device}")
        np.testing.assert_allclose(result.estimate.get(), X, atol=0.03)


@pytest.mark.parametrize(
    ("z", "options", "error", "message"),
    [
        (Z, {"device": 1}, ValueError, "^z is on GPU 0, but the solver has device=1"),
        (Z, {"backend": "cpu"}, ValueError, "backend='cuda'"),
        (Z, {"start": X}, ValueError, "^start cannot"),
        (Z, {"stream": 2}, ValueError, "^stream is the per-thread"),
        (Z.T.copy(), {}, ValueError, "pass z.T"),
        (Z + 1j, {}, TypeError, "^z must"),
        (Z * np.nan, {}, ValueError, "z: measurement 0 of signal 0 is -?nan"),
    ],
)
def test_bad_input_names_its_argument(gpu, z, options, error, message):
    with pytest.raises(error, match=message):
        csbsd.solve(A, emulated.upload(z), **options)


@pytest.mark.parametrize("dlpack_kind", [1, 2], ids=["host", "device"])
def test_a_tensor_that_requires_a_gradient_is_refused(dlpack_kind):
    def tensor(shape):
        return SimpleNamespace(
            shape=shape, requires_grad=True, __dlpack_device__=lambda: (dlpack_kind, 0)
        )

    with pytest.raises(ValueError, match=r"^z requires a gradient.*z\.detach\(\)"):
        csbsd.solve(A, tensor(Z.shape))
    with pytest.raises(ValueError, match="^A requires a gradient"):
        csbsd.Solver(tensor(A.shape))


def take_own_gpu(dask_worker):
    dask.config.set({"csbsd.backend": "cuda", "csbsd.device": dask_worker.name})


def devices_in_use():
    kept = [thing for thing in gc.get_objects() if type(thing) is csbsd.Solver]
    return [solver.backend_reason.split(" (")[0] for solver in kept]


def test_each_dask_worker_can_have_its_own_gpu(gpu):
    with two_workers() as client:
        client.run(take_own_gpu)
        for name in (0, 1):
            result = csbsd.solve(A, da.from_array(Z[name])).compute(workers=[name])
            assert result.backend == "cuda"
            np.testing.assert_allclose(result.estimate, X[name], atol=0.03)
        assert sorted(client.run(devices_in_use).values()) == [["device 0"], ["device 1"]]

"""The CUDA back end on a real GPU, with the arrays and streams of CuPy and PyTorch.

Each test skips where its library or a GPU is missing. With CSBSD_REQUIRE_GPU=1, no GPU fails.
"""

import os

import numpy as np
import pytest
from problems import ARRAYS, make_problem

import csbsd

A, X, Z = make_problem(300)


class CuPy:
    def __init__(self):
        self.module = pytest.importorskip("cupy")

    def upload(self, values):
        return self.module.asarray(values)

    def download(self, array):
        return array.get()

    def new_stream(self):
        return self.module.cuda.Stream(non_blocking=True)

    def using(self, stream):
        return stream

    def is_idle(self, stream):
        return stream.done


class PyTorch:
    def __init__(self):
        self.module = pytest.importorskip("torch")
        if not self.module.cuda.is_available():
            pytest.skip("this PyTorch cannot use the GPU")

    def upload(self, values):
        return self.module.as_tensor(values, device="cuda")

    def download(self, array):
        return array.cpu().numpy()

    def new_stream(self):
        return self.module.cuda.Stream()

    def using(self, stream):
        return self.module.cuda.stream(stream)

    def is_idle(self, stream):
        return stream.query()


@pytest.fixture(scope="module", autouse=True)
def gpu():
    try:
        csbsd.solve(A, Z[0], backend="cuda")
    except csbsd.DeviceError as error:
        # Any other failure is the back end's own.
        is_absent = "NVIDIA driver" in str(error) or "missing" in str(error)
        if not is_absent or os.environ.get("CSBSD_REQUIRE_GPU") == "1":
            raise
        pytest.skip(f"there is no GPU: {error}")


@pytest.fixture(params=[CuPy, PyTorch])
def library(request):
    return request.param()


def assert_recovered(estimate, truth=X):
    assert np.linalg.norm(estimate - truth) < 0.01 * np.linalg.norm(truth)


def test_numpy_arrays_give_the_answer_of_the_cpu():
    result = csbsd.solve(A, Z, backend="cuda")
    assert np.all(result.backend == "cuda")
    assert_recovered(result.estimate)
    assert_recovered(result.estimate, csbsd.solve(A, Z, backend="cpu").estimate)


@pytest.mark.parametrize(
    ("z", "options"),
    [(Z, {}), (Z.astype(np.float32), {}), (Z[0], {}), (Z[0], {"method": "joint"})],
    ids=["double", "float", "one", "joint"],
)
def test_arrays_stay_on_the_device(library, z, options):
    given = library.upload(z)
    result = csbsd.solve(A, given, **options)
    expected = csbsd.solve(A, z, backend="cuda", **options)
    for name in ARRAYS:
        array = getattr(result, name)
        assert type(array) is type(given) and array.device == given.device
        np.testing.assert_array_equal(
            library.download(array), getattr(expected, name), name, strict=True
        )
    assert np.all(result.backend == "cuda") and "converged" in repr(result)


def test_one_signal_of_a_batch_has_its_support(library):
    support = csbsd.solve(A, library.upload(Z))[5].support
    np.testing.assert_array_equal(library.download(support), np.flatnonzero(X[5]))


def test_views_and_integers_are_converted(library):
    for z, truth in [
        (library.upload(Z.T.copy()).T, X),
        (library.upload(Z)[::2], X[::2]),
        (library.upload(Z)[1:], X[1:]),
        (library.upload(np.round(100 * Z).astype(np.int32)), 100 * X),
    ]:
        assert_recovered(library.download(csbsd.solve(A, z).estimate), truth)


def test_faulty_readings_are_left_out(library):
    z = Z[0].copy()
    z[[3, 5]] = 500, np.nan
    result = csbsd.solve(A, library.upload(z), skip_missing=True)
    assert_recovered(library.download(result.estimate), X[0])
    assert library.download(result.outlier_probability)[3] > 0.99


@pytest.mark.parametrize("solver_stream", ["its own", "the same", "another"])
def test_waits_for_the_stream_that_fills_z(library, solver_stream):
    stream = library.new_stream()
    streams = {"its own": None, "the same": stream, "another": library.new_stream()}
    solver = csbsd.Solver(A, stream=streams[solver_stream])
    with library.using(stream):
        square = library.upload(np.zeros((8192, 8192), np.float32))
        values, z = library.upload(Z), library.upload(Z)
        # The first round allocates and loads kernels, and either may wait for the whole device.
        for products in (1, 10):
            z[...] = np.nan
            stream.synchronize()
            for _ in range(products):
                square = square @ square
            z[...] = values
            was_pending = not library.is_idle(stream)
            estimate = solver.solve(z).estimate
            assert_recovered(library.download(estimate))
    assert was_pending, "z was filled before the solve, so this has shown nothing"


def test_results_are_complete_on_return(library):
    solver = csbsd.Solver(A, stream=library.new_stream())
    estimate = solver.solve(library.upload(Z)).estimate
    with library.using(library.new_stream()):
        assert_recovered(library.download(estimate))


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_a_tensor_that_requires_a_gradient_is_refused(device):
    z = PyTorch().upload(Z).to(device).requires_grad_()
    with pytest.raises(ValueError, match=r"^z requires a gradient.*z\.detach\(\)"):
        csbsd.solve(A, z)
    assert np.all(csbsd.solve(A, z.detach()).status == "converged")


def test_the_per_thread_stream_of_cupy_can_fill_z():
    library = CuPy()
    with library.module.cuda.Stream.ptds as stream:
        assert_recovered(library.download(csbsd.solve(A, library.upload(Z)).estimate))
        with pytest.raises(ValueError, match="^stream is the per-thread"):
            csbsd.Solver(A, stream=stream)

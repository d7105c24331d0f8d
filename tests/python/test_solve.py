import ast
import json
import os
import re
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from problems import NOISE, assert_same, make_problem

import csbsd

ROOT = Path(__file__).parents[2]
A, x, z = make_problem()
_, X, Z = make_problem(3)
DENSE = A.toarray()


def run_program(folder, *arguments):
    if "CSBSD_PROGRAM" not in os.environ:
        pytest.skip("the program was not built")
    command = [os.environ["CSBSD_PROGRAM"], *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr


def test_recovers_the_signal():
    result = csbsd.solve(A, z)
    assert result.status == "converged" and result.doubtful is False
    assert result.support.tolist() == np.flatnonzero(x).tolist()
    assert np.all(np.abs(result.estimate - x) <= 5 * result.stddev + 1e-12)
    assert result.residual_norm == pytest.approx(np.linalg.norm(z - A @ result.estimate), rel=1e-3)
    assert result.noise_std == pytest.approx(NOISE, rel=0.3)
    assert re.fullmatch(r"<csbsd.Result: converged, 8 of 200 elements.{,40}>", repr(result))


@pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"nonnegative": True, "estimate": "mean", "threads": 2, "backend": "cpu"},
        {"method": "paper", "sparsity": 0.04, "signal_std": 2, "noise_std": 0.1, "bins": 32},
        {"method": "moment", "damping": 0.3, "max_iterations": 3, "mmse_solver": "qr"},
        {"method": "spectral", "quantum": 0.5},
        {"method": "joint", "offset": 0.01},
        {"noise": "outliers", "floor": -3, "ceiling": 3.5, "skip_missing": True},
        {"noise_std": np.linspace(0.01, 0.02, 100), "sparsity": np.linspace(0.02, 0.1, 200)},
        {"basis": "dct", "max_iterations": 2},
        {"basis": np.eye(200)[::-1], "max_iterations": 2},
        {"start": X},
    ],
    ids=",".join,
)
def test_equals_the_program_bit_for_bit(tmp_path, options):
    measurements = Z.copy()
    if "skip_missing" in options:
        measurements[0, 5], measurements[1, 7] = np.nan, 2.5
    scipy.io.mmwrite(tmp_path / "A.mtx", A)
    outputs = {"output": "estimate", "probabilities": "probability", "stddev": "stddev"}
    outputs["outliers"] = "outlier_probability"
    flags = [f"--{flag}={name}.npy" for flag, name in outputs.items()]
    for name, value in {"measurements": measurements, **options}.items():
        if isinstance(value, np.ndarray):
            np.save(tmp_path / name, value)
            value = f"{name}.npy"
        flag = "--" + name.removesuffix("_solver").replace("_", "-")
        flags.append(flag if value is True else f"{flag}={value}")
    run_program(tmp_path, "solve", "--matrix=A.mtx", "--report=report.json", *flags)

    result = csbsd.solve(A, measurements, **options)
    for name in outputs.values():
        assert getattr(result, name).tobytes() == np.load(tmp_path / f"{name}.npy").tobytes(), name
    report = json.loads((tmp_path / "report.json").read_text())
    for signal, reported in zip(result, report["signals"], strict=True):
        assert [name for name, ran in signal.stages.items() if ran] == reported.pop("stages")
        del reported["method"]
        assert {name: getattr(signal, name) for name in reported} == reported


@pytest.mark.parametrize("kind", ["bernoulli", "binary", "count_sketch"])
def test_generators_equal_the_programs(tmp_path, kind):
    flags = ["--rows=30", "--columns=50", "--weight=3", "--seed=7", "--output=A.mtx"]
    run_program(tmp_path, "matrix", "--kind", kind.replace("_", "-"), *flags)
    matrix = getattr(csbsd, f"{kind}_matrix")(30, 50, weight=3, seed=7)
    np.testing.assert_array_equal(matrix.toarray(), scipy.io.mmread(tmp_path / "A.mtx").toarray())


def test_draws_signals_and_noise_as_asked():
    signals = csbsd.random_signal(40_000, sparsity=0.25, signal_std=3, seed=1).reshape(200, 200)
    assert np.mean(signals != 0) == pytest.approx(0.25, rel=0.05)
    assert np.std(signals[signals != 0]) == pytest.approx(3, rel=0.05)
    noise = csbsd.measure(A, signals, noise_std=0.5, seed=2) - signals @ DENSE.T
    assert np.std(noise) == pytest.approx(0.5, rel=0.05)
    with pytest.raises(ValueError, match="weight is 9"):
        csbsd.binary_matrix(5, 5, 9, 1)
    with pytest.raises(ValueError, match="^seed is -1"):
        csbsd.binary_matrix(5, 5, 2, -1)


def test_the_warning_names_effort_only_if_the_budget_ran_out():
    result, place = csbsd.solve(A, Z), csbsd._result.COLUMNS
    result._summaries[1, place["status"]] = csbsd._core.Status.not_converged.value
    assert "effort" not in str(csbsd._result.doubts(result))
    result._summaries[1, place["doubt"]] = csbsd._core.Doubt.out_of_budget.value
    text = str(csbsd._result.doubts(result))
    assert "for 1 of 3 signals" in text and "work ran out; a larger effort" in text


def body_of(declaration):
    headers = "".join(path.read_text() for path in (ROOT / "include/csbsd").glob("*.hpp"))
    return re.sub("//.*", "", headers).split(declaration + " {")[1].split("\n};")[0]


def fields_of(struct):
    return set(re.findall(r"(\w+)(?: = .*|\{\})?;", body_of("struct " + struct)))


def test_every_field_of_a_summary_is_an_attribute():
    result = csbsd.solve(A, z)
    for name in (
        fields_of("Summary") - {"model", "candidates"} | fields_of("Model") | fields_of("Outputs")
    ):
        assert hasattr(result, name), name
    assert set(result.stages) == fields_of("Stages")
    assert set(result.seconds) == fields_of("PhaseSeconds")


@pytest.mark.parametrize("enum", ["Status", "StopReason", "NoiseModel", "Method", "Doubt"])
def test_every_enumerator_has_its_name_and_number(enum):
    names = re.findall(r"\w+", body_of("enum class " + enum).replace("automatic", "auto"))
    assert [(each.value, each.name) for each in getattr(csbsd._core, enum)] == [*enumerate(names)]


def test_every_field_of_options_is_a_keyword():
    fields = fields_of("Options")
    assert fields == set(csbsd._options.CHECKS) == set(csbsd._options.Options.__annotations__)
    assert all(hasattr(csbsd._core.Options, name) for name in fields - {"progress"})
    assert all(name in csbsd.Solver.__doc__ for name in fields)


def test_the_stub_names_all_of_the_extension():
    stub = ast.parse((ROOT / "python/csbsd/_core.pyi").read_text())
    definitions = [node for node in stub.body if not isinstance(node, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "name", None) or node.target.id for node in definitions}
    assert names == {name for name in dir(csbsd._core) if not name.startswith("_")}


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


def with_duplicates(dense):
    entries = scipy.sparse.coo_array(dense / 2)
    places = np.tile(entries.row, 2), np.tile(entries.col, 2)
    return scipy.sparse.coo_array((np.tile(entries.data, 2), places), shape=dense.shape)


DENSE_FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    read_only,
    strided,
    unaligned,
    pd.DataFrame,
    lambda array: pd.DataFrame(array).convert_dtypes(),
    lambda array: array.astype(">f8"),
    lambda array: array.astype(np.int16),
    lambda array: array.astype(object),
]
SPARSE_FORMS = [
    getattr(scipy.sparse, f"{layout}_{kind}")
    for layout in ("csr", "csc", "coo", "bsr", "dia", "dok", "lil")
    for kind in ("array", "matrix")
]


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize(
    "form",
    [
        *DENSE_FORMS,
        *SPARSE_FORMS,
        with_duplicates,
        np.float32,
        lambda array: scipy.sparse.csr_array(array, dtype=np.int8),
    ],
)
def test_takes_any_form_of_matrix(form):
    assert_same(csbsd.solve(form(DENSE), z), csbsd.solve(A, z))


@pytest.mark.parametrize("form", [*DENSE_FORMS, scipy.sparse.csr_array])
def test_takes_any_form_of_measurements(form):
    whole = np.round(100 * Z)
    assert_same(csbsd.solve(A, form(whole)), csbsd.solve(A, whole))


def test_float32_stays_float32():
    result = csbsd.solve(A, z.astype(np.float32), start=x)
    assert result.estimate.dtype == result.stddev.dtype == np.float32
    np.testing.assert_allclose(result.estimate, x, atol=0.05)


def test_masked_and_missing_values_are_absent():
    gaps = np.arange(100) % 30 == 0
    expected = csbsd.solve(A, np.where(gaps, np.nan, z), skip_missing=True)
    table = pd.DataFrame([z]).convert_dtypes().mask(gaps[None])
    assert_same(csbsd.solve(A, np.ma.array(z, mask=gaps), skip_missing=True), expected)
    assert_same(csbsd.solve(A, table, skip_missing=True)[0], expected)
    with pytest.raises(ValueError, match="z: measurement 0 is nan"):
        csbsd.solve(A, np.ma.array(z, mask=gaps))


def peak_bytes(call):
    """Of what Python and NumPy allocate, which leaves out the library's own copy of a matrix."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("real", [np.float32, np.float64])
def test_makes_no_needless_copy(real):
    tall, _, batch = make_problem(8, rows=4000, columns=100)
    dense, batch = read_only(tall.toarray().astype(real, order="C")), read_only(batch.astype(real))
    for matrix in (dense, dense.T):
        assert peak_bytes(lambda: csbsd.Solver(matrix)) < dense.nbytes / 10  # noqa: B023
    for matrix in (scipy.sparse.csr_array(np.ones((300, 300))), make_problem(columns=9000)[0]):
        assert peak_bytes(lambda: csbsd.Solver(matrix)) < matrix.data.nbytes / 10  # noqa: B023
    # outlier_probability is as large as z.
    solver, apart = csbsd.Solver(tall), strided(batch)
    assert peak_bytes(lambda: solver.solve(batch)) < 1.5 * batch.nbytes
    assert peak_bytes(lambda: solver.solve(apart)) > 2 * batch.nbytes


def test_refuses_a_result_that_would_not_fit():
    with pytest.raises(MemoryError, match="1000000 signals of z needs over 22351.7 GiB.*Dask"):
        csbsd.solve(scipy.sparse.eye(1, 10**6), np.ones((10**6, 1)))


def test_keeps_its_own_matrix():
    matrix = A.copy()
    solver = csbsd.Solver(matrix, threads=1)
    matrix.data[:] = 0
    assert_same(solver.solve(z), csbsd.solve(A, z))
    assert repr(solver) == "<csbsd.Solver: 100 x 200, threads=1>" and solver.shape == A.shape


def test_a_batch_holds_its_signals():
    solver = csbsd.Solver(A, time_phases=True)
    batch = solver.solve(Z)
    assert len(batch) == 3 and len(batch[1:]) == 2
    assert repr(batch) == "<csbsd.Result: 3 signals of 200 elements, 3 converged, 0 doubtful>"
    for signal in range(3):
        assert_same(batch[signal], solver.solve(Z[signal]))
        assert batch.support[signal].tolist() == np.flatnonzero(X[signal]).tolist()
    assert np.all(batch.seconds["messages"] > 0) and batch.backend.tolist() == ["cpu"] * 3
    assert solver.solve(Z, start=batch).stages["warm_start"].all()
    with pytest.raises(TypeError, match="by its signals"):
        batch[True]
    empty = solver.solve(Z[:0])
    assert empty.estimate.shape == (0, 200) and empty.status.shape == empty.support.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": None}, ValueError, "^A has the shape"),
        ({"A": "A.mtx"}, TypeError, "^A must be an array of real numbers"),
        ({"A": [[1, 2], [3]]}, ValueError, "^A must be an array"),
        ({"A": A * 1j}, TypeError, "^A must .* complex128"),
        ({"A": DENSE[:0]}, ValueError, "^A is not valid"),
        ({"A": A * np.inf}, ValueError, "^A is not valid: .* must be finite"),
        ({"z": z[1:]}, ValueError, r"^z has the shape \(99,\), but A has 100 rows"),
        ({"z": Z.T}, ValueError, "pass z.T$"),
        ({"z": Z[None]}, ValueError, "^z has the shape"),
        ({"z": z + 1j}, TypeError, "^z must .* complex128"),
        ({"z": [10**400] * 100}, ValueError, "^z must .* too large"),
        ({"z": {}}, TypeError, "^z must .* dict"),
        ({"z": Z * [[1], [np.inf], [1]]}, ValueError, "z: measurement 0 of signal 1 is -?inf"),
        ({"start": X}, ValueError, "^start has the shape"),
        ({"start": x * np.nan}, ValueError, r"start\[0\] is nan"),
        ({"nonegative": True}, TypeError, "did you mean 'nonnegative'"),
        ({"nonnegative": "no"}, TypeError, "^nonnegative must be True or False"),
        ({"method": "fast"}, ValueError, "^method is 'fast'; it must be one of 'auto', 'paper'"),
        ({"method": "paper", "basis": "dct"}, ValueError, "method='paper'"),
        ({"method": "moment", "basis": "dct"}, ValueError, "use method='auto'$"),
        ({"max_device_bytes": 0}, ValueError, "or backend='cpu' to"),
        ({"effort": 0}, ValueError, "^effort is 0"),
        ({"effort": np.inf}, ValueError, "^effort is inf"),
        ({"effort": "more"}, TypeError, "^effort must be a real number"),
        ({"threads": 1.5}, TypeError, "^threads must be an integer"),
        ({"threads": -1}, ValueError, "^threads is -1"),
        ({"bins": 2**40}, ValueError, "^bins is"),
        ({"max_device_bytes": "1GB"}, TypeError, "^max_device_bytes must be an integer"),
        ({"sparsity": 2}, ValueError, "^sparsity is 2"),
        ({"sparsity": "0.1"}, TypeError, "^sparsity must be a real number"),
        ({"noise_std": []}, ValueError, "^noise_std has the shape"),
        ({"noise_std": [1], "noise_stds": [1]}, ValueError, "both set"),
        ({"basis": np.eye(3)}, ValueError, "^basis_matrix is 3 x 3"),
        ({"progress": "yes"}, TypeError, "^progress must be"),
    ],
)
def test_bad_input_names_its_argument(arguments, error, message):
    with pytest.raises(error, match=message):
        csbsd.solve(**{"A": A, "z": z, **arguments})

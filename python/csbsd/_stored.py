"""The format of pickles: a dictionary of plain values and arrays, with a version.

Everything is stored under its name, and read back by it: options, the columns of the summaries and
the enumerators in them. What a pickle lacks takes its default. So names may be added anywhere with
no new format, if the default means what earlier releases did.
"""

from collections.abc import Container, Iterable
from enum import Enum
from typing import Any

import numpy as np
import scipy.sparse

from . import _core
from ._options import CHECKS, CHOICES

# Raise it only if a name goes or changes its meaning, and go on reading the older formats.
FORMAT = 2

# Format 1 stored the numbers of the enumerators without their names.
CHOICES_OF_FORMAT_1 = {
    "status": ["converged", "not_converged", "cancelled"],
    "stop_reason": [
        "settled",
        "large_residual",
        "iteration_limit",
        "diverged",
        "nothing_measured",
        "cancelled",
        "ambiguous",
    ],
    "noise_model": ["auto", "gaussian", "outliers", "relative", "counts"],
    "backend": ["auto", "cpu", "cuda"],
}


def names_of(kind: type[Enum]) -> list[str]:
    """In the order of their numbers, which count from 0."""
    return [kind(number).name for number in range(len(kind))]


def stamp(**state: Any) -> dict[str, Any]:
    return {"format": FORMAT, "release": _core.version(), **state}


def check_stamp(what: str, state: dict[str, Any]) -> None:
    if state["format"] > FORMAT:
        raise ValueError(
            f"this {what} was pickled in format {state['format']} by csbsd {state['release']}, but "
            f"csbsd {_core.version()} reads formats up to {FORMAT}; upgrade csbsd"
        )


def check_names(
    what: str, state: dict[str, Any], used: Iterable[str], known: Container[str]
) -> None:
    for name in used:
        if name not in known:
            raise ValueError(
                f"this {what} was pickled by csbsd {state['release']} with {name!r}, which "
                f"csbsd {_core.version()} lacks; upgrade csbsd"
            )


def summary_layout() -> dict[str, Any]:
    columns = _core.SUMMARY_COLUMNS
    choices = {
        name: names_of(type(value)) for name, value in columns.items() if isinstance(value, Enum)
    }
    return {"columns": list(columns), "choices": choices}


def store_result(arrays: dict[str, Any]) -> dict[str, Any]:
    return stamp(arrays=arrays, **summary_layout())


def load_result(state: dict[str, Any]) -> dict[str, Any]:
    """The result's arrays, with the table of summaries in this release's layout."""
    check_stamp("Result", state)
    arrays, layout = dict(state["arrays"]), summary_layout()
    if "_candidates" not in arrays:
        arrays["_candidates"] = np.empty((*arrays["_summaries"].shape[:-1], 1), object)
    columns, choices = state["columns"], state.get("choices", CHOICES_OF_FORMAT_1)
    if layout == {"columns": columns, "choices": choices}:
        return arrays  # A lazy result stays lazy.
    stored = np.asarray(arrays["_summaries"])
    table = arrays["_summaries"] = np.empty((*stored.shape[:-1], len(layout["columns"])))
    for place, (name, default) in enumerate(_core.SUMMARY_COLUMNS.items()):
        if name not in columns:
            table[..., place] = default.value if isinstance(default, Enum) else default
            continue
        values = stored[..., columns.index(name)]
        if name in choices:
            names, known = np.take(choices[name], values.astype(int)), layout["choices"][name]
            check_names("Result", state, np.unique(names).tolist(), known)
            values = np.vectorize(known.index, otypes=[float])(names)
        table[..., place] = values
    return arrays


def store_matrix(matrix: _core.Matrix) -> dict[str, Any]:
    """The route depends on whether a matrix is kept dense, so the stored form keeps that."""
    if matrix.dense_values.size:
        return {"shape": matrix.shape, "cells": matrix.dense_values}
    return {
        "shape": matrix.shape,
        "column_starts": matrix.column_starts,
        "row_indices": matrix.row_indices,
        "values": matrix.values,
    }


def load_matrix(stored: dict[str, Any]) -> Any:
    if "cells" in stored:
        return stored["cells"].reshape(stored["shape"], order="F")
    parts = stored["values"], stored["row_indices"], stored["column_starts"]
    return scipy.sparse.csc_array(parts, shape=stored["shape"])


def store_solver(matrix: _core.Matrix, options: dict[str, Any]) -> dict[str, Any]:
    """A stream and a callback belong to their process, and are left out."""
    kept = {
        name: store_matrix(value) if name == "basis_matrix" else value
        for name, value in options.items()
        if name != "stream" and not callable(value)
    }
    return stamp(matrix=store_matrix(matrix), options=kept)


def load_solver(state: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The matrix and the keywords that make the solver again."""
    check_stamp("Solver", state)
    check_names("Solver", state, state["options"], CHECKS)
    for name, value in state["options"].items():
        if name in CHOICES:
            check_names("Solver", state, [value], CHOICES[name].__members__)
    options = {
        name: load_matrix(value) if name == "basis_matrix" else value
        for name, value in state["options"].items()
    }
    return load_matrix(state["matrix"]), options

"""What a solve returns, and the warning for a doubtful one."""

from dataclasses import dataclass, fields
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, _stored
from ._arguments import as_number

COLUMNS = {name: place for place, name in enumerate(_core.SUMMARY_COLUMNS)}


class DoubtfulResultWarning(UserWarning):
    """A result may be far off. The message has the cause, which `Result.doubt` names."""

    __module__ = "csbsd"


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def decode(values: NDArray[np.float64], kind: Any) -> NDArray[Any]:
    if not issubclass(kind, Enum):
        return values.astype(kind)
    return np.take(_stored.names_of(kind), values.astype(int))


def read_column(table: Any, name: str) -> Any:
    values, kind = table[..., COLUMNS[name]], type(_core.SUMMARY_COLUMNS[name])
    if is_lazy(values):
        return values.map_blocks(decode, kind, meta=decode(np.empty((0,) * values.ndim), kind))
    return decode(values, kind) if values.ndim else decode(values, kind).item()


def column(name: str, doc: str) -> Any:
    return property(lambda result: read_column(result._summaries, name), doc=doc)


def group(prefix: str, doc: str) -> Any:
    names = {name.removeprefix(prefix): name for name in COLUMNS if name.startswith(prefix)}

    def read(result: "Result") -> dict[str, Any]:
        return {key: read_column(result._summaries, name) for key, name in names.items()}

    return property(read, doc=doc)


def indices(mask: Any) -> Any:
    from array_api_compat import array_namespace

    nonzero = array_namespace(mask).nonzero
    if mask.ndim == 1:
        return nonzero(mask)[0]
    return np.fromiter((nonzero(row)[0] for row in mask), object, len(mask))


# Dask looks into a dataclass, so dask.compute and dask.persist take a lazy one.
@dataclass(eq=False, repr=False, slots=True)
class Result:
    """What is known of one signal, or of each signal of a batch.

    In a batch every attribute has a first axis for the signals, and `result[k]` picks some of
    them. The arrays below are of the measurements' library and precision. For a Dask array every
    attribute is lazy.

    Attributes
    ----------
    estimate : (N,) array
        The recovered x.
    probability : (N,) array
        The chance that each element is not zero.
    stddev : (N,) array
        The posterior standard deviation of each element.
    in_support : (N,) array of bool
        Whether each element was found to be non-zero.
    outlier_probability : (M,) array
        The chance that each measurement is worthless.
    """

    __module__ = "csbsd"

    estimate: Any
    probability: Any
    stddev: Any
    in_support: Any
    outlier_probability: Any
    _summaries: Any
    _candidates: Any

    status = column("status", "'converged', 'not_converged' or 'cancelled'.")
    stop_reason = column("stop_reason", "'settled', or what went wrong.")
    doubtful = column("doubtful", "Whether the signal drew a DoubtfulResultWarning.")
    doubt = column("doubt", "The chief reason for that, or 'none'.")
    iterations = column("iterations", "The iterations of all kinds of message.")
    sampled_iterations = column("sampled_iterations", "Those that passed sampled messages.")
    support_size = column("support_size", "The number of non-zero elements found.")
    residual_norm = column("residual_norm", "‖z − offset − A·estimate‖")
    predicted_nmse_db = column("predicted_nmse_db", "The expected ‖x̂ − x‖² / ‖x‖², in dB.")
    nmse_bound_db = column("nmse_bound_db", "The error that one solve in 100 would pass.")
    error_bars_trusted = column("error_bars_trusted", "False if they may be far too sure.")
    short_of_memory = column("short_of_memory", "Whether a GPU had no room for a second try.")
    sparsity = column("sparsity", "The chance of a non-zero element, given or learnt.")
    signal_std = column("signal_std", "The size of a non-zero element, given or learnt.")
    noise_std = column("noise_std", "The size of the noise, given or learnt.")
    noise_model = column("noise_model", "The kind of noise, given or chosen.")
    offset = column("offset", "The constant in every measurement, given or learnt.")
    backend = column("backend", "'cpu' or 'cuda'.")
    stages = group("stages.", "For the name of each stage, whether it ran.")
    seconds = group("seconds.", "For the name of each phase, its time, with time_phases.")

    @property
    def support(self) -> Any:
        """The indices of the non-zero elements, rising. A batch has an array for each signal."""
        mask = self.in_support
        if mask.ndim == 2 and is_lazy(mask):
            return mask.map_blocks(indices, drop_axis=1, meta=np.empty(0, object))
        return mask.nonzero()[0] if is_lazy(mask) else indices(mask)

    def credible_sets(self, level: float = 0.95) -> list[Any]:
        """Where columns are alike, "one of these" can be sure though no one of them is.

        Returns a list of (indices, the chance that they hold a non-zero element), with the
        fewest indices that reach `level` for each place in the support. A batch gives such a list
        for each signal.
        """
        from array_api_compat import to_device

        result, level = self.compute(), as_number("level", level)

        def sets_of(places: Any, probability: Any) -> list[tuple[NDArray[np.intp], float]]:
            try:
                sets = _core.credible_sets(places[0] or [], probability.tolist(), level)
            except _core.InputError as error:
                raise ValueError(str(error)) from None
            return [(np.array(elements, np.intp), chance) for elements, chance in sets]

        probability = np.asarray(to_device(result.probability, "cpu"))
        if self._is_batch:
            return list(map(sets_of, result._candidates, probability))
        return sets_of(result._candidates, probability)

    def compute(self, **keywords: Any) -> "Result":
        """Solves a lazy result, all attributes in one pass. The keywords go to `dask.compute`."""
        if not is_lazy(self.estimate):
            return self
        from dask.base import compute

        return Result(*compute(*self._arrays().values(), **keywords))

    def plot(self, truth: ArrayLike | None = None, *, ax: Any = None) -> Any:
        """Draws the estimate with 95% intervals, and returns the Matplotlib axes.

        Of a batch it draws the first signal. `truth` is the true x, to draw beside it.
        """
        from ._plot import plot

        return plot((self[0] if self._is_batch else self).compute(), truth, ax)

    @property
    def _is_batch(self) -> bool:
        return bool(self._summaries.ndim == 2)

    def _arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not self._is_batch:
            raise TypeError("the result of one signal has no length")
        return len(self._summaries)

    def __getitem__(self, signals: Any) -> "Result":
        if not self._is_batch or isinstance(signals, tuple) or self._summaries[signals].ndim > 2:
            raise TypeError("only a batch can be indexed, by its signals; try result.estimate[...]")
        return Result(*(array[signals] for array in self._arrays().values()))

    def __repr__(self) -> str:
        size = self.estimate.shape[-1]
        if is_lazy(self.estimate):
            return f"<csbsd.Result: lazy, of shape {self.estimate.shape}>"
        if self._is_batch:
            return (
                f"<csbsd.Result: {len(self)} signal{'s' * (len(self) != 1)} of {size} elements, "
                f"{np.sum(self.status == 'converged')} converged, {np.sum(self.doubtful)} doubtful>"
            )
        return (
            f"<csbsd.Result: {self.status}, {self.support_size} of {size} elements non-zero, "
            f"predicted error {self.predicted_nmse_db:.1f} dB{', doubtful' * self.doubtful}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return _stored.store_result(self._arrays())

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, array in _stored.load_result(state).items():
            setattr(self, name, array)


def doubts(result: Result, unsaid: tuple[str, ...] = ("none",)) -> DoubtfulResultWarning:
    causes, counts = np.unique(result.doubt, return_counts=True)
    lines = [
        f"for {count} of {len(result)} signals, " if result._is_batch else "" for count in counts
    ]
    text = "\n".join(
        start + _core.explain(_core.Doubt[cause])
        for start, cause in zip(lines, causes, strict=True)
        if cause not in unsaid
    )
    return DoubtfulResultWarning(text + (" (see Result.doubt)" if result._is_batch else ""))

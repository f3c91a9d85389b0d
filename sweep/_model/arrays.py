"""Vectors and matrices, from lists, arrays, labelled tables and files."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sweep._errors import InputError, suggest
from sweep._model.array_files import read_array
from sweep._model.indices import Index, Shape, dimensions, label_key


class InFolder(NamedTuple):
    """A `{file = ...}` of a model file, and that file's folder. Text from a result has none."""

    entry: Mapping[str, Any]
    folder: Path | None


def is_array(value: object) -> bool:
    return not isinstance(value, str) and np.iterable(value)


def array_over(place: str, value: Any, shape: Shape) -> np.ndarray:
    """The numbers, in the order of these indices. Any labels must be theirs."""
    try:
        entry = value.entry if isinstance(value, InFolder) else value
        if isinstance(entry, Mapping) and "file" in entry:
            options, known = dict(entry), ("file", "column", "decimal")
            for key in (key for key in options if key not in known):
                raise InputError(f"a file takes no option {key!r}. {suggest(key, known)}")
            path = located(value)
            place = f"{place}, {options.pop('file')}"
            values, labels = read_array(path, shape, **options)
        else:
            values, labels = _labelled(value, shape)
        return _arranged(values, labels, shape)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def located(value: InFolder | Mapping[str, Any]) -> Path:
    """The file of a `{file = ...}`. For a model made in Python, the folder is the current one."""
    value = value if isinstance(value, InFolder) else InFolder(value, Path.cwd())
    name = str(value.entry["file"])
    if value.folder is None:
        raise InputError("a file can be named only in a model file. Write its numbers out.")
    try:
        path = (value.folder / name).resolve()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{name[:100]!r} is no name of a file.") from None
    if not path.is_relative_to(value.folder.resolve()):
        raise InputError(f"{name} is outside the model's folder. Move it into that, or below.")
    if not path.is_file():
        raise InputError(f"there is no file {name} in {value.folder}. Check the name.")
    return path


def _labelled(value: Any, shape: Shape) -> tuple[Any, list[Sequence[Any] | None]]:
    """The values, and the labels that they come with along each axis."""
    if hasattr(value, "dims") and hasattr(value, "coords"):  # a DataArray
        wanted = dimensions(shape)
        if set(value.dims) == set(wanted):
            value = value.transpose(*wanted)
        elif any(
            dim in wanted and dim != own for dim, own in zip(value.dims, wanted, strict=False)
        ):
            raise InputError(f"its dimensions are {value.dims}. Name them {wanted}.")
        return value.values, [value[x].values if x in value.coords else None for x in value.dims]
    if hasattr(value, "axes") and hasattr(value, "to_numpy"):  # of pandas
        if value.ndim == 2 and len(shape) == 1 and value.shape[1] == 1:
            value = value.iloc[:, 0]
        return value.to_numpy(), [list(axis) for axis in value.axes]
    if isinstance(value, Mapping) and len(shape) == 1:
        return list(value.values()), [list(value)]
    return value, []


def _arranged(given: Any, labels: Sequence[Sequence[Any] | None], shape: Shape) -> np.ndarray:
    try:
        values = np.asarray(given)
        if values.dtype == object and not any(isinstance(x, str) for x in values.flat):
            values = values.astype("float64")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"give numbers, in rows of equal length: {_needed(shape)}.") from None
    if values.dtype.kind not in "fiub" or np.ma.is_masked(given):
        remedy = "Make a column of labels the index, or" if labels else "For an expression,"
        raise InputError(
            f"not all of its values are numbers. {remedy} give that element its own key."
        )
    if values.shape != tuple(map(len, shape)):
        found = " × ".join(map(str, values.shape))
        raise InputError(f"it has {found or 1} values, but needs {_needed(shape)}.")
    for axis, (own, index) in enumerate(zip(labels, shape, strict=False)):
        values = values if own is None else values.take(_order(own, index), axis)
    for at in np.argwhere(~np.isfinite(values))[:1]:
        where = ", ".join(str(index.labels[k]) for index, k in zip(shape, at, strict=True))
        raise InputError(f"it has no finite number for {where}. Give one.")
    return values.astype("float64")


def _needed(shape: Shape) -> str:
    sizes, names = " × ".join(str(len(x)) for x in shape), " × ".join(x.name for x in shape)
    return f"{sizes} ({names})"


def _order(labels: Sequence[Any], index: Index) -> np.ndarray:
    """Where each label of the index stands among these."""
    found = [index.find(label) or 0 for label in labels]
    if sorted(found) == list(index.positions):
        return np.argsort(found)
    words = index.counted and not any(label_key(x).isdecimal() for x in labels)
    if words or is_numbering(labels, index):
        return np.arange(len(index))
    for label in labels:
        index.position_of(label)
    twice = next(x for k, x in enumerate(labels) if found[k] in found[:k])
    raise InputError(f"it has the label {twice!r} twice. Each of {index.name} must come once.")


def is_numbering(labels: Sequence[Any], index: Index) -> bool:
    """Whether they only count, as pandas, R and MATLAB do: 0, 1, 2 or V1, V2, V3."""
    if not index.counted and any(map(index.find, labels)) and isinstance(index.labels[0], str):
        return False
    counts = [re.sub(r"^(V|X|Var|Column ?)(?=\d)", "", label_key(x)) for x in labels]
    return any(counts == [str(k + first) for k in range(len(labels))] for first in (0, 1))

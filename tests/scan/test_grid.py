import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from scan.toy import KNOWN

from sweep import InputError
from sweep._scan.boxes import expand
from sweep._scan.grid import Grid


def over(dim, values, **coords):
    return xr.DataArray(values, dims=dim, coords={k: (dim, v) for k, v in coords.items()})


@pytest.mark.parametrize(
    "grid, message",
    [
        ({"lamda": 1}, "Did you mean 'lambda'"),
        ({"I": 1}, "use 'I_init'"),
        ({3: 1}, "no parameter 3"),
        ([1, 2], "must map names"),
        ({"a": "0.3"}, "must be a number"),
        ({"a": None}, "must be a number"),
        ({"a": [1, None]}, "must be a number"),
        ({"a": [[1], [1, 2]]}, "must be a number"),
        ({"a": {1, 2}}, "must be a number"),
        ({"a": [True, False]}, "must be a number"),
        ({"a": 10**400}, "must be a number"),
        ({"a": [1j]}, "complex"),
        ({"a": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"a": []}, "no values"),
        ({"a": [1, np.nan]}, "nan at position 1"),
        ({"a": np.inf}, "has inf"),
        ({"a": over("s", [1, np.nan])}, "finite"),
        ({"a": np.ones((2, 2))}, "DataArray"),
        ({"a": range(10**15)}, "memory"),
        ({name: np.arange(10**4) for name in KNOWN}, "no scan can hold"),
        ({"a": over("s", [1, 2]), "β": over("s", [1, 2, 3])}, "share the dimension 's'"),
        ({"a": over("s", [1, 2], s=[0, 1]), "β": over("s", [1, 2], s=[1, 0])}, "disagree"),
        ({"a": over("β", [1, 2], β=[5, 6]), "β": [5, 7]}, "disagree on the values of 'β'"),
        ({"a": over("β", [1, 2])}, "does not sweep 'β'"),
        ({"a": over("s", [1, 2], β=[5, 6]), "β": 5}, "does not sweep 'β'"),
        ({"a": over("β", [1, 2]), "β": over("s", [1, 2])}, "Rename that dimension"),
        ({"a": xr.DataArray([1, 2], dims=[0])}, "strings"),
    ],
)
def test_bad_grids_are_refused(grid, message):
    with pytest.raises(InputError, match=message):
        Grid(grid, KNOWN)


def test_kinds_of_values():
    grid = Grid({"a": range(3), "β": Fraction(1, 4), "lambda": (5,), "y": xr.DataArray(2)}, KNOWN)
    assert (grid.dims, grid.shape, grid.size) == (("a", "lambda"), (3, 1), 3)
    assert grid.fixed == {"β": 0.25, "y": 2.0}
    assert grid.names == ("a", "β", "lambda", "y")


@pytest.mark.parametrize("mapping", [None, {}, {"a": 2}])
def test_a_grid_without_arrays_is_one_cell(mapping):
    grid = Grid(mapping, KNOWN)
    assert (grid.dims, grid.size) == ((), 1)
    assert grid.cells(grid.sample(5)).count == 1


def test_labels_are_kept_unless_they_would_mislead():
    left_by_sel = over("s", [1, 2], site=["x", "y"]).assign_coords(β=7)
    assert Grid({"a": left_by_sel}, KNOWN).labels == {"a", "s", "site"}
    doubled = 2 * over("a", [1, 2], a=[1, 2])
    assert Grid({"a": doubled}, KNOWN).coords["a"][1].tolist() == [2, 4]


def test_later_edits_do_not_reach_the_grid():
    values = np.array([1.0, 2.0])
    grid = Grid({"a": values}, KNOWN)
    values[:] = 0
    assert grid.cells(np.arange(2)).values["a"].tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(40))
def test_cells_and_boxes_agree_with_broadcasting(seed):
    rng = np.random.default_rng(seed)
    sizes = dict(zip("pqrs", rng.integers(1, 6, 4), strict=True))
    mapping = {}
    for name in ("a", "β", "lambda"):
        dims = rng.permutation(list(sizes))[: rng.integers(1, 4)].tolist()
        mapping[name] = xr.DataArray(rng.random([sizes[dim] for dim in dims]), dims=dims)
    grid = Grid(mapping, KNOWN)
    start, stop = sorted(rng.choice(grid.size + 1, 2, replace=False).tolist())
    by_number = grid.cells(np.arange(start, stop))
    by_box = expand(grid.boxes(start, stop), grid.fixed, by_number.stop)
    for name, full in zip(mapping, xr.broadcast(*mapping.values()), strict=True):
        expected = full.transpose(*grid.dims).values.ravel()[start:stop]
        np.testing.assert_array_equal(by_number.values[name], expected)
        np.testing.assert_array_equal(by_box.values[name], expected)


def test_a_task_carries_only_its_slice_of_the_axes():
    grid = Grid({"a": np.arange(10**5), "β": np.arange(10**5), "y": np.arange(100)}, KNOWN)
    assert len(pickle.dumps(grid.boxes(10**11 + 7, 10**11 + 10**5))) < 12_000
    assert grid.cells(np.array([10**12 - 1])).values["β"] == 10**5 - 1


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 1, 4), (9, 8), (10**4, 10**4, 10**4)])
def test_samples_are_distinct_and_start_with_the_corners(shape):
    grid = Grid(dict(zip(KNOWN, map(range, shape), strict=False)), KNOWN)
    sample = grid.sample(64)
    assert len(set(sample)) == len(sample) == min(64, grid.size)
    corners = set(itertools.product(*({0, length - 1} for length in shape)))
    assert set(zip(*np.unravel_index(sample[: len(corners)], shape), strict=True)) == corners


def test_samples_reach_every_part_of_the_grid():
    sample = Grid({"a": range(1000), "β": range(1000)}, KNOWN).sample(64)
    assert len(set(zip(sample // 1000 // 250, sample % 1000 // 250, strict=True))) == 16

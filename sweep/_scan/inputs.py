"""What identifies a scan, and how two scans differ in it."""

import hashlib
import itertools
import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from sweep._scan.layout import Layout

SHOWN = 4  # differences
# What a version says of a result is no input, so a finished scan is the same scan in any version.
REMARKS = (
    "sweep_version",
    "R0_note",
    "structure_note",
    "forcing_period",
    "Conventions",
    "title",
    "history",
)


def describe(layout: Layout) -> dict[str, Any]:
    """All that shapes the numbers of a scan, as plain JSON values."""
    grid = layout.grid
    return {
        "cells": grid.size,
        "dims": list(grid.dims),
        "attrs": {name: np.asarray(value).tolist() for name, value in layout.attrs.items()},
        "coords": {
            name: _digest(dims, values) for name, (dims, values, _) in layout.coords.items()
        },
        "variables": [[v.name, np.dtype(v.dtype).str, *v.dims] for v in layout.variables.values()],
    }


def differences(
    old: Mapping[str, Any], new: Mapping[str, Any], ignore: Collection[str] = ()
) -> str:
    """The differences in words; empty if there are none but in the attributes `ignore`."""
    found = [
        *_in_attrs(old["attrs"], new["attrs"], ignore),
        *_in_coords(old["coords"], new["coords"]),
    ]
    if not found and old["dims"] != new["dims"]:
        found.append(f"the order of the axes was {old['dims']}, now {new['dims']}")
    if not found and (old["cells"], old["variables"]) != (new["cells"], new["variables"]):
        found.append("it has other result variables")
    more = f"; and {len(found) - SHOWN} more" if len(found) > SHOWN else ""
    return "; ".join(found[:SHOWN]) + more


def differences_when_finished(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    """A scan that another version finished is the same scan, without the variables added since."""
    earlier = old["attrs"].get("sweep_version") != new["attrs"]["sweep_version"]
    if earlier and new["attrs"].get("sweep_kind") == "bifurcate":
        names = {name for name, *_ in old["variables"]}
        variables = [x for x in new["variables"] if x[0] in names]
        dims = {dim for x in new["variables"] for dim in x[2:]}
        added = dims - {dim for x in variables for dim in x[2:]}
        coords = {name: x for name, x in new["coords"].items() if name not in added}
        new = {**new, "variables": variables, "coords": coords}
    return differences(old, new, ignore=REMARKS)


def _digest(dims: tuple[str, ...], values: np.ndarray) -> dict[str, Any]:
    # The bytes of objects are addresses, and those of strings depend on their padding.
    plain = values.dtype.kind in "fiub"
    data = (
        np.ascontiguousarray(values).data if plain else repr(values.astype(str).tolist()).encode()
    )
    ends = f" from {values.flat[0]} to {values.flat[-1]}" if values.size else ""
    return {
        "dims": list(dims),
        "summary": f"{values.size} values{ends}",
        "sha256": hashlib.sha256(data).hexdigest(),
    }


def _in_attrs(
    old: Mapping[str, Any], new: Mapping[str, Any], ignore: Collection[str]
) -> Iterator[str]:
    for name in {**old, **new}:
        before, now = old.get(name), new.get(name)
        if name in ignore or _same(before, now):
            continue
        if isinstance(before, str) and isinstance(now, str) and "\n" in before + now:
            lines = itertools.zip_longest(before.split("\n"), now.split("\n"))
            before, now = next(pair for pair in lines if pair[0] != pair[1])
            name = f"a line of the {name}"
        yield f"{name.removeprefix('fixed_')} was {_show(before)}, now {_show(now)}"


def _in_coords(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            before, now = (
                each[name]["summary"] if name in each else "no axis" for each in (old, new)
            )
            change = "other values or dimensions" if before == now else now
            yield f"{name} had {before}, now {change}"


def _same(a: Any, b: Any) -> bool:
    return a == b or json.dumps(a) == json.dumps(b)  # the latter lets NaN equal NaN


def _show(value: Any) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."

"""One cell of a result of sweep, read without the cost of xarray's indexing."""

import numpy as np
import xarray as xr


class CellResult:
    def __init__(self, values: dict[str, np.ndarray], names: list[str]) -> None:
        self.values, self.names = values, names
        self.status = str(values["status"])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def has(self, suffix: str) -> bool:
        return self.names[0] + suffix in self.values

    def states(self, suffix: str) -> np.ndarray:
        return np.array([self.values[name + suffix] for name in self.names])


def cells_of(result: xr.Dataset, names: list[str]) -> list[CellResult]:
    """Flags are given by their meanings."""
    columns = {}
    for name, variable in result.data_vars.items():
        column = variable.transpose("cell", ...).values
        if name in ("status", "regime"):
            meanings = dict(zip(variable.flag_values, variable.flag_meanings.split(), strict=True))
            column = np.array([meanings[code] for code in column])
        columns[str(name)] = column
    return [
        CellResult({name: column[k] for name, column in columns.items()}, names)
        for k in range(result.sizes["cell"])
    ]

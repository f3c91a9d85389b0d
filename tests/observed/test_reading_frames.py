"""Tables in memory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep

T, I = [0, 7, 14], [1.125, np.nan, 3]
FRAME = pd.DataFrame({"t": T, "I": I})
DATES = pd.date_range("2021-03-21", periods=3, freq="7D")

SAME = {
    "mapping": {"time": np.array(T), "i": [1.125, None, 3]},
    "text": {"t": ["0", "7", "14"], "I": ["1.125", "", 3]},
    "masked": {"t": T, "I": np.ma.masked_equal([1.125, 9, 3], 9)},
    "records": FRAME.to_records(index=False),
    "frame": FRAME.iloc[::-1],
    "nullable": FRAME.convert_dtypes(),
    "named index": FRAME.set_index("t"),
    "index and column": FRAME.set_index("t", drop=False),
    "series": pd.Series(I, np.array(T, float), name="I"),
    "dates as index": pd.DataFrame({"I": I}, DATES),
    "time zone": pd.DataFrame({"I": I}, DATES.tz_localize("UTC")),
    "periods": pd.DataFrame({"I": I}, DATES.to_period("W")),
    "date objects": {"date": DATES.date, "I": I},
    "durations": {"t": DATES - DATES[0], "I": I},
    "dataset": xr.Dataset({"I": ("time", I), "I_max": 3}, {"time": DATES, "beta": 1}),
    "data array": xr.DataArray(I, {"t": T}, name="I"),
}


@pytest.mark.parametrize("source", SAME.values(), ids=SAME)
def test_tables_in_memory(read, source):
    assert read(source) == {"t": [0, 14], "I": [1.125, 3]}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.ones((3, 2)), "not a ndarray"),
        ({}, "empty"),
        ({"t": T, "I": 1}, "equally long"),
        ({"t": T, "I": [1, 2]}, r"'I' has shape \(2,\)"),
        ({"t": FRAME.t, "I": FRAME.I[::-1]}, "different indexes"),
        ({"t": T, "I": [True, False, True]}, "'True' .row 0"),
        ({"t": T, "I": [1, np.inf, 2]}, "row 1.*not a finite"),
        ({"t": [0, np.nan, 1], "I": T}, "Row 1 has a value but no time"),
        (FRAME[["I"]], "is the time"),
        (xr.Dataset({"I": (("beta", "t"), np.ones((2, 2)))}), "dimensions beta, t"),
    ],
)
def test_bad_tables_in_memory(read, source, message):
    with pytest.raises(sweep.InputError, match=message):
        read(source)

import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def verdicts(script):
    return script("comparisons.verdicts")


@pytest.mark.parametrize(
    ("text", "ours", "verdict"),
    [
        ("0.956", 0.9564, "agrees"),
        ("0.956", 0.9566, "DISAGREES"),
        ("0.0200", 0.0201, "DISAGREES"),  # trailing zeros count
        ("0.956", np.nan, "DISAGREES"),
        ("0.956", [], "DISAGREES"),  # a point that was not found
        ("0.956", [0.956, 0.956], "DISAGREES"),
    ],
)
def test_ours_must_round_to_the_printed_value(verdicts, text, ours, verdict):
    assert verdicts.printed("x", text, ours).verdict == verdict


@pytest.mark.parametrize(
    ("ours", "verdict"), [(0.2033, "agrees"), (0.2031, "slip"), (0.2029, "DISAGREES")]
)
def test_a_slip_excuses_only_what_it_explains(verdicts, ours, verdict):
    corrected = verdicts.printed("x", "0.2033", ours, within=2.3e-4)
    row = verdicts.printed("x", "0.2033", ours).unless("loose", corrected=corrected)
    assert (row.verdict, row.explanation) == (verdict, "loose" if verdict == "slip" else "")


@pytest.mark.parametrize("ours", [[1, 1.1, 1], [1, np.nan, 1], []])
def test_a_formula_must_hold_in_every_cell(verdicts, ours):
    assert verdicts.formula("x", 1, ours, 0.01).verdict == "DISAGREES"


def test_a_formula_pairs_cells_by_dimension(verdicts):
    exact = xr.DataArray([[1, 2], [3, 4]], dims=["a", "b"])
    assert verdicts.formula("x", exact, exact.T, 0).verdict == "agrees"


def test_a_flagged_cell_is_a_disagreement(verdicts):
    row = verdicts.unflagged({"scan": xr.Dataset({"status": ("beta", [0, 3, 0])})})
    assert (row.ours, row.verdict) == ("1", "DISAGREES")

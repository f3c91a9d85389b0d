"""Vectors and matrices as people hold and save them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep._model.files import model_from_toml

LABELS, TURNED = ["0-4", "5-64", "65+"], [2, 0, 1]
MATRIX, VECTOR = np.array([[1.5, 2, 3], [4, 5.25, 6], [7, 8, 9]]), np.array([1500.5, 20, 3])
FRAME, SERIES = pd.DataFrame(MATRIX, LABELS, LABELS), pd.Series(VECTOR, LABELS, name="pop")
TEXT = """
[indices]
age = {labels}
[equations]
x = "0"
[initial]
x = 0
[parameters]
"{key}" = {entry}
"""


def read(value, key="C[age, age]", labels=LABELS):
    keys = {"equations": {"x": "0"}, "initial": {"x": 0}, "indices": {"age": labels}}
    return np.array(sweep.Model(**keys, parameters={key: value}).parameters[key])


def load(folder, text, key="C[age, age]", labels=LABELS, entry='{file = "data/c.csv"}'):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data" / "c.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "m.toml").write_text(TEXT.format(labels=labels, key=key, entry=entry))
    return sweep.load_model(folder / "m.toml")


@pytest.mark.parametrize(
    "value",
    [
        MATRIX.tolist(),
        FRAME.iloc[TURNED, ::-1],
        pd.DataFrame(MATRIX),
        xr.DataArray(MATRIX.T, dims=["age_2", "age"]),
        xr.DataArray(FRAME.iloc[TURNED], dims=["from", "to"]),
    ],
)
def test_a_matrix_in_memory(value):
    assert (read(value) == MATRIX).all()


@pytest.mark.parametrize(
    "value", [VECTOR, SERIES.iloc[TURNED], SERIES.to_frame(), SERIES.iloc[TURNED].to_dict()]
)
def test_a_vector_in_memory(value):
    assert (read(value, "N[age]") == VECTOR).all()


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(header=False, index=False),
        FRAME.iloc[TURNED, ::-1].to_csv(),
        FRAME.iloc[:, TURNED].to_csv(index=False),
        FRAME.iloc[TURNED].to_csv(header=False),
        FRAME.to_csv(index_label="age of contact", lineterminator="\r\n").encode("utf-16"),
        FRAME.to_csv(sep=";", decimal=",").encode("utf-8-sig"),
        FRAME.to_csv(sep="\t").replace("-", "–"),
        FRAME.to_csv(sep=" ", index_label=False, quoting=2),
        "Contacts in 2008\n\n" + FRAME.to_csv() + "\nSource: made up\n",
        "# a comment\n  1.5e0  2  3\n  4  5.25  6\n  7  8  9\n",
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX).to_csv(index=False),
        pd.DataFrame(MATRIX, [1, 2, 3], ["V1", "V2", "V3"]).to_csv(quoting=2),
    ],
    ids=range(13),
)
def test_a_matrix_in_a_file(tmp_path, text):
    assert (load(tmp_path, text).parameters["C[age, age]"] == MATRIX).all()


@pytest.mark.parametrize(
    "text",
    [
        SERIES.to_csv(header=False, index=False),
        SERIES.to_csv(index=False),
        SERIES.iloc[TURNED].to_csv(),
        SERIES.iloc[TURNED].to_csv(header=False),
        SERIES.to_csv(index=False, decimal=",", sep=";"),
        SERIES.iloc[TURNED].reset_index().to_csv(),
        pd.Series(VECTOR).to_csv(),
        SERIES.iloc[TURNED].to_frame().T.to_csv(),
        "1500.5,20,3",
        'age,pop\n0-4,"1,500.5"\n5-64,20\n65+,3',
    ],
    ids=range(10),
)
def test_a_vector_in_a_file(tmp_path, text):
    assert (load(tmp_path, text, "N[age]").parameters["N[age]"] == VECTOR).all()


def test_labels_that_are_numbers_and_a_chosen_column(tmp_path):
    labels = [0, 5, 65]
    text = pd.DataFrame(MATRIX, labels, labels).iloc[TURNED, ::-1].to_csv(index_label="age")
    assert (load(tmp_path, text, labels=labels).parameters["C[age, age]"] == MATRIX).all()
    text = "age,share,pop\n65,0.1,3\n0,0.2,1500.5\n5,0.7,20"
    model = load(tmp_path, text, "N[age]", labels, '{file = "data/c.csv", column = "pop"}')
    assert (model.parameters["N[age]"] == VECTOR).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            FRAME.iloc[:2].to_csv(),
            r"C\[age, age\], data/c.csv: it has 2 × 3 values, but needs 3 × 3",
        ),
        ("9,9,9\n" + FRAME.to_csv(header=False, index=False), "4 × 3 values"),
        (FRAME.assign(all=1).to_csv(), "3 × 4 values"),
        (FRAME.rename(index={"65+": "65"}).to_csv(), r"no label '65'. Did you mean '65\+'"),
        (FRAME.rename(index={"65+": "0-4"}).to_csv(), "label '0-4' twice"),
        (FRAME.replace(6, np.nan).to_csv(), r"no finite number for 5-64, 65\+"),
        (FRAME.to_csv().replace("5.25", "five"), "'five'.*line 3"),
        ("", "no numbers"),
    ],
    ids=range(8),
)
def test_a_wrong_shape_or_label_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(sweep.InputError, match=message):
        load(tmp_path, text)


def test_a_model_reads_only_its_own_folder_and_a_result_none(tmp_path):
    (tmp_path / "outside.csv").write_text(FRAME.to_csv())
    (folder := tmp_path / "model").mkdir()
    (folder / "link.csv").symlink_to(tmp_path / "outside.csv")
    for name in ("../outside.csv", tmp_path / "outside.csv", "link.csv"):
        with pytest.raises(sweep.InputError, match="outside the model's folder"):
            load(folder, "", entry=f"{{file = '{name}'}}")
    with pytest.raises(sweep.InputError, match="only in a model file"):
        model_from_toml(TEXT.format(labels=3, key="N[age]", entry="{file = 'link.csv'}"))


def test_the_numbers_go_into_the_text_and_a_changed_file_is_read_anew(tmp_path):
    first, second = (load(tmp_path, (k * FRAME).to_csv()) for k in (1, 2))
    assert "file" not in first.to_toml() and model_from_toml(first.to_toml()) == first
    assert (second.parameters["C[age, age]"] == 2 * MATRIX).all()

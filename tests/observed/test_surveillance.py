"""Tables as agencies publish them."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sweep

CASES = {"columns": {"cases": "I"}}
WEEKS = [0, 7, 14, 21]


def table(heading, *rows):
    return "\n".join([f"{heading},I", *(f"{row},{k}" for k, row in enumerate(rows, 1))])


@pytest.mark.parametrize("heading", ["year_week", "week", "YearWeek", "Epi week", "Meldewoche"])
@pytest.mark.parametrize(
    "layout", ["{}-{:02}", "{}{:02}", "{}/{}", "{} W{}", "{1:02}/{0}", "{}.{:02}"]
)
def test_weeks_with_their_year(read, heading, layout):
    weeks = (layout.format(*x) for x in [(2021, 51), (2021, 52), (2022, 1), (2022, 2)])
    assert read(table(heading, *weeks))["t"] == WEEKS


def test_the_heading_tells_weeks_from_months(read):
    labels = "2022-01", "2022-02", "2022-03"
    assert (
        read(table("week", *labels))["t"]
        == read(table("t", *labels), weeks="iso")["t"]
        == WEEKS[:3]
    )
    assert read(table("month", *labels))["t"] == read(table("date", *labels))["t"] == [0, 31, 59]
    assert read(table("month", 202111, 202112, 202201))["t"] == [0, 30, 61]
    assert read(table("quarter", "2021-Q4", "2022-Q1"))["t"] == [0, 92]
    with pytest.warns(sweep.SweepWarning, match="read as a month.*--weeks"):
        assert read(table("period", *labels))["t"] == [0, 31, 59]


def test_every_iso_week_starts_on_pythons_monday(read):
    days = [datetime.date(1999, 12, 27) + datetime.timedelta(7 * k) for k in range(1500)]
    rows = ("{},{}".format(*day.isocalendar()) for day in days)
    times = read(table("year,week", *rows), time_zero="1999-12-26")["t"]
    assert times == list(range(1, 10_500, 7))


def test_fluview(read):
    """MMWR week 53 of 2014 ran from 28 December. By ISO, that year had 52."""
    rows = [f"National,X,{x}" for x in ("2014,52", "2014,53", "2015,1", "2015,2")]
    content = "VISITS FOR INFLUENZA-LIKE ILLNESS\n" + table("REGION TYPE,REGION,YEAR,WEEK", *rows)
    spare = {"columns": {"REGION": None, "REGION TYPE": None}}
    assert read(content, **spare)["t"] == WEEKS
    assert read(content, **spare, time_zero="2014-12-21")["t"] == WEEKS
    with pytest.raises(sweep.InputError, match="2014 has 52 ISO weeks"):
        read(content, **spare, weeks="iso")


def test_a_week_that_one_system_lacks_chooses_the_other(read):
    content = table("year,week", "2015,51", "2015,52", "2016,1", "2016,2")
    assert read(content)["t"] == WEEKS
    assert read(content, weeks="iso")["t"] == [0, 7, 21, 28]


@pytest.mark.parametrize("named", [None, "year", "week"])
def test_naming_one_part_does_not_lose_the_others(read, named):
    content = table("year,week", "2019,51", "2019,52", "2020,1", "2020,2")
    assert read(content, columns={named: "t"} if named else None)["t"] == WEEKS


def test_time_zero_may_be_a_week(read):
    assert read(table("week", 201952, 202001), time_zero=201950)["t"] == [14, 21]


def test_years_months_and_days(read):
    assert read(table("year,month,day", "2020,2,28", "2020,3,1", "2021,3,1"))["t"] == [0, 2, 367]
    assert read(table("Year,Month", "2020,Dec", "2021,January"))["t"] == [0, 31]
    frame = pd.DataFrame({"year": [2019, 2020], "week": [52, 1], "I": [1, 2]})
    assert read(frame)["t"] == [0, 7]


@pytest.mark.filterwarnings("ignore:Not scored")
def test_dates_win_over_their_parts(read):
    rows = "2020-03-30,30", "2020-03-31,31", "2020-04-01,1"
    assert read(table("onset_date,day", *rows))["t"] == [0, 1, 2]
    assert read(table("onset_date,day", *rows[:2]))["t"] == [0, 1]
    assert read(table("onset_date,day", "2020-03-30,5", "2020-04-01,7"))["t"] == [5, 7]
    rows = "Peru,2020-03-01,2024-01-01", "Peru,2020-03-08,2024-01-01"
    assert read(table("country,Date_reported,Data as of", *rows))["t"] == [0, 7]
    assert read(table("dateRep,day,month,year", "14/12/2020,14,12,2020", "13/12/2020,13,12,2020"))[
        "t"
    ] == [0, 1]


@pytest.mark.parametrize(
    ("heading", "rows", "message"),
    [
        ("week", [51, 52, 1, 2], "line 4.*starts again.*'year'"),
        ("week", [2, 1, 52, 51], "starts again"),
        ("day", [30, 31, 1], "starts again"),
        ("month", [11, 12, 1], "starts again"),
        ("t", [201951, 201952, 202001], "year with a week.*--weeks"),
        ("date", ["2020-12", "2020-13"], "no month.*--weeks"),
        ("year,week", ["2019,51", "2019,52", "2019,1"], "the year stays 2019"),
        ("year,week", ["2021,53"], "2021 has 52"),
        ("year,month,day", ["2021,2,29"], "not a date"),
        ("month,day", ["3,31", "4,1"], "each stand for the time.*give a year"),
        ("start,end", ["2020-03-01,2020-03-07", "2020-03-08,2020-03-14"], "each stand for"),
        ("country", ["Peru", "Peru"], "No column is the time. Give the table one"),
    ],
)
def test_times_in_doubt_are_refused(read, heading, rows, message):
    with pytest.raises(sweep.InputError, match=message):
        read(table(heading, *rows))


def test_weeks_in_no_order_are_no_restart(read):
    weeks = np.random.default_rng(0).permutation(52) + 1
    assert read(table("week", *weeks))["t"] == list(range(1, 53))


STATES = "date,state,fips,cases\n" + "\n".join(
    f"2020-03-0{day},{state},{fips},{day * fips}"
    for day in (1, 2, 3)
    for state, fips in (("Ohio", 39), ("Utah", 49))
)


def test_many_series_need_rows(read):
    with pytest.raises(sweep.InputError, match=r"'state' shows 2 series.*rows=\{'state': 'Ohio'\}"):
        read(STATES, **CASES)
    with pytest.raises(
        sweep.InputError, match="No row has 'Ohoi' under 'state'. Did you mean 'Ohio'"
    ):
        read(STATES, **CASES, rows={"state": "Ohoi"})
    columns = {"cases": "I", "state": None, "fips": None}
    for rows in ({"state": "ohio"}, {"fips": 39}, {"State": ["Ohio", "Iowa"]}):
        assert read(STATES, columns=columns, rows=rows) == {"t": [0, 1, 2], "I": [39, 78, 117]}
    later = {"fips": "49", "date": slice("2020-03-02", None)}
    assert read(STATES, columns=columns, rows=later) == {"t": [0, 1], "I": [98, 147]}
    assert len(read(STATES, columns=columns)["t"]) == 6


WIDE = """Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/25/20
,Italy,41.9,12.6,0,2,5
Hubei,China,31.0,112.3,444,445,549
Anhui,China,31.8,117.2,1,9,15
"""


def test_dates_across_the_header(read):
    italy = read(WIDE, rows={"Country/Region": "Italy"}, **CASES)
    assert italy == {"t": [0, 1, 3], "I": [0, 2, 5]}
    assert read(WIDE, rows={"Province/State": "Anhui"}, columns={"Anhui": "I"})["I"] == [1, 9, 15]
    with pytest.raises(sweep.InputError, match=r"3 series.*rows=\{'Country/Region': 'Italy'"):
        read(WIDE, **CASES)
    with pytest.raises(sweep.InputError, match=r"2 series.*rows=\{'Province/State': 'Hubei'"):
        read(WIDE, rows={"Country/Region": "China"}, **CASES)
    named = read("Source,made up\nname,2001,2002,2003\nI,1,2,3\nS,6,5,4\n", time_zero=2000)
    assert named == {"t": [1, 2, 3], "S": [6, 5, 4], "I": [1, 2, 3]}


@pytest.mark.parametrize("unit", ["days.", "per day", "1/day", "Day(s)", "time in days"])
def test_a_time_unit_in_other_words(read, unit):
    assert read(table("week", 1, 2), {"time_unit": unit})["t"] == [7, 14]


@pytest.mark.parametrize("unit", ["10 days", "generations"])
def test_a_time_unit_that_weeks_cannot_be_turned_into(read, unit):
    with pytest.raises(sweep.InputError, match="cannot be turned into"):
        read(table("week", 1, 2), {"time_unit": unit})


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(read, tmp_path):
    day, path = datetime.datetime(2020, 3, 1), tmp_path / "cases.xlsx"
    rows = [["Weekly report"], [], [None, "date", "I"], [None, day, 1.234]]
    rows += [
        [None, day + datetime.timedelta(7), None],
        [None, "2020-03-15", "7"],
        [None, "Total", 8],
    ]
    expected = {"t": [0, 14], "I": [1.234, 7]}
    assert read(workbook(path, notes=[["Read me"]], data=rows)) == expected
    with pytest.raises(sweep.InputError, match="'old', 'new' each hold a table"):
        read(workbook(path, old=rows[:4], new=rows))
    assert read(path, sheet="New") == expected
    with pytest.raises(sweep.InputError, match="never computed.*row 3"):
        read(workbook(path, data=[["t", "I"], [1, 2], [2, "=B2*2"]]))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(sweep.InputError, match="damaged"):
        read(path)


def test_a_merged_label_stands_for_each_of_its_rows(read, tmp_path):
    rows = [["state", "t", "I"], ["Ohio", 1, 5], [None, 2, 6], ["Utah", 1, 7], [None, 2, 8]]
    book = openpyxl.load_workbook(path := workbook(tmp_path / "cases.xlsx", data=rows))
    for area in ("A2:A3", "A4:A5"):
        book.active.merge_cells(area)
    book.save(path)
    assert read(path, rows={"state": "Utah"}) == {"t": [1, 2], "I": [7, 8]}


def test_a_models_table_is_read_alike(tmp_path):
    (tmp_path / "cases.csv").write_text(STATES)
    text = '[equations]\nx = "f(t)"\n[initial]\nx = 0\n[tables]\n'
    text += 'f = {file = "cases.csv", column = "cases"%s}'
    (path := tmp_path / "model.toml").write_text(text % ', rows = {state = "Utah"}')
    assert sweep.load_model(path).tables["f"]["values"] == (49, 98, 147)
    path.write_text(text % "")
    with pytest.raises(sweep.InputError, match="2 series"):
        sweep.load_model(path)


def test_the_summary_says_what_was_read(cli, tmp_path):
    (tmp_path / "flu.csv").write_text(
        table("YEAR,WEEK,age", "2014,53,0", "2014,53,1", "2015,1,0", "2015,1,1")
    )
    shown = cli("run sir --observed flu.csv --rows age=1").stdout
    assert "2 rows (line 3 to line 5) with age = 1; 'YEAR + WEEK' is read as MMWR weeks" in shown
    assert "t = 0 to 7 days since 2014-12-28" in shown

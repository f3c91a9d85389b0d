"""Files as people save them give the same table as a clean one, or a message."""

import datetime
import itertools
import random

import numpy as np
import pytest

import sweep

CLEAN = "t,I,deaths\n0,4,0.5\n7,1250.5,\n14,23000,12.25\n"
TABLE = {"t": [0, 7, 14], "I": [4, 1250.5, 23000], "deaths": [0.5, None, 12.25]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = "t I deaths\n0 4 0.5\n7  1250.5\tNA\n 14 23000 12.25 \n"
TWO_CASES = {"definitions": {"deaths": "gamma*I", "i": "I/N", "sick": "I", "SICK": "2*I"}}

SAME = {
    "clean": CLEAN,
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250").replace("23000", "23.000"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("23000", '"23,000"'),
    "thousands apostrophes": CLEAN.replace("23000", "23’000"),
    "thousands spaces in cp1252": EUROPEAN.replace("23000", "23\xa0000").encode("cp1252"),
    "tabs in UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "spaces": SPACED,
    "numpy.savetxt": "# counts by day\n# " + SPACED,
    "padding": CLEAN.replace(",", " , ").replace("deaths", '"deaths" '),
    "letter case": CLEAN.replace("t,I,deaths", "Time,i,DEATHS"),
    "functions of time": CLEAN.replace("t,I,", "t,I(t),"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \nNA,NA,NA\n"),
    "empty columns": CLEAN.replace(",", ",,").replace("\n", ",\n"),
    "title": "Deaths by week, and I\n\nRows,3\nDate,2024-01-31\n" + CLEAN,
    "title with a stray quote": '"Plague, 1905\n' + CLEAN,
    "title in GBK": ("孟买鼠疫\n" + CLEAN).encode("gbk"),
    "group names": ",observed,observed\n" + CLEAN,
    "line break in a heading": CLEAN.replace("t,", '"Time\n(days)",', 1),
    "Excel's separator line": "sep=;\n" + EUROPEAN,
    "footers": CLEAN + "Total,24254.5,12.75\n\nSource: our own, 2024\n".replace(", 2", " 2"),
    "comments": CLEAN.replace("\n7", '\n# 3,"9,9\n7'),
    "short row": CLEAN.replace("1250.5,", "1250.5"),
    "spelt gap": CLEAN.replace("1250.5,", "1250.5,#N/A"),
    "row of gaps": CLEAN + "21,,\n",
    "full-width": CLEAN.replace("23000", "２３０００").replace(",", "，"),
    "exponents": CLEAN.replace("23000", "2.3E+04"),
    "Markdown": "|t|I|deaths|\n|---|---|---|\n|0|4|0.5|\n|7|1250.5||\n|14|23000|12.25|\n",
    "any order": "deaths,I,t\n12.25,23000,14\n0.5,4,0\n,1250.5,7\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_other_ways_to_save_a_table(read, content):
    assert list(read(content).items()) == list(TABLE.items())


def test_random_tables_in_random_dress(read):
    rng = random.Random(1)
    for _ in range(80):
        separator, mark = rng.choice([",.", ";,", ";.", "\t,", "\t.", ",,", "|."])
        group = rng.choice(["", " ", "'", ".,"[mark == "."]])
        days = sorted(rng.sample(range(1, 400), rng.randint(1, 8)))
        values = [round(10 ** rng.uniform(-2, 7), 2) for _ in days]
        layout = rng.choice([None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y"])
        rows = [(0, "")] + [
            (day, f"{value:,.2f}".translate({44: group, 46: mark}))
            for day, value in zip(days, values, strict=True)
        ]
        rng.shuffle(rows)
        start = datetime.date(2019, 12, 25)  # which shows whether the day comes first
        lines = [["Région", "1905"], [], [rng.choice(["Date", "TIME"]), rng.choice("Ii")]]
        lines += [
            [(start + datetime.timedelta(day)).strftime(layout) if layout else str(day), value]
            for day, value in rows
        ]
        text = rng.choice(["\n", "\r\n"]).join(
            separator.join(f'"{cell}"' if separator in cell else cell for cell in line)
            for line in lines[rng.choice([0, 2]) :]
        )
        content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk"]))
        assert read(content) == {"t": days, "I": values}, text


def test_repeated_times_are_kept_in_one_order(read):
    for rows in itertools.permutations(["1,5", "1,3", "0,9"]):
        assert read("\n".join(["t,I", *rows])) == {"t": [0, 1, 1], "I": [9, 3, 5]}


@pytest.mark.parametrize(
    ("encoding", "time", "heading"),
    [
        ("gbk", "日期", "死亡"),
        ("cp1252", "jour", "décès"),
        ("cp1251", "время", "умерло"),
        ("cp1250", "t", "úmrtí celkem ř"),
        ("shift_jis", "t", "死者数"),
        ("cp949", "t", "사망자"),
    ],
)
def test_a_code_page_is_told_by_the_headings(read, encoding, time, heading):
    content = f"{time},{heading}\n1,2\n".encode(encoding)
    assert read(content, columns={heading: "deaths"}) == {"t": [1], "deaths": [2]}


def test_a_rare_code_page_takes_the_option(read):
    content, columns = "t,умерло\n1,2\n".encode("koi8-r"), {"умерло": "I"}
    with pytest.raises(sweep.InputError, match="no column 'умерло'.*--encoding"):
        read(content, columns=columns)
    assert read(content, columns=columns, encoding="koi8-r") == {"t": [1], "I": [2]}


@pytest.mark.parametrize("content", ["t;I\n1;1.250\n", "t\tI\n1\t1,250\n", 't,I\n1,"1,250"\n'])
def test_a_mark_that_could_be_either(read, content):
    with pytest.raises(sweep.InputError, match=r"line 2, column 'I'.* 1.25 or 1250.*--decimal"):
        read(content)
    used, other = ".," if "." in content else ",."
    assert read(content, decimal=used)["I"] == [1.25]
    assert read(content, decimal=other)["I"] == [1250]


def test_marks_that_can_be_told(read):
    assert read("t,I\n1,1.250\n")["I"] == [1.25]
    assert read("t;I\n1;1.250\n2;0.125\n")["I"] == [1.25, 0.125]
    assert read("t;I\n1;1.250\n2;1.250.000\n")["I"] == [1250, 1250000]
    assert read('t,I\n1,"12,34,567"\n2,−3\n')["I"] == [1234567, -3]


def test_letter_case_never_mixes_up_two_names(read):
    assert read("t,i,I\n1,2,3\n", TWO_CASES) == {"t": [1], "I": [3], "i": [2]}
    assert read("t,i\n1,2\n", TWO_CASES) == {"t": [1], "i": [2]}
    with pytest.raises(sweep.InputError, match="'Sick' could be sick or SICK.*--column"):
        read("t,Sick\n1,2\n", TWO_CASES)
    assert read("t,Sick\n1,2\n", TWO_CASES, columns={"Sick": "SICK"}) == {"t": [1], "SICK": [2]}


def test_the_models_names_come_before_words_for_time(read):
    cells = {"definitions": {"deaths": "gamma*I", "T": "S + I"}}
    assert read("T,day\n5,1\n", cells) == {"t": [1], "T": [5]}
    assert read("T,I\n5,1\n") == {"t": [5], "I": [1]}


def test_columns_maps_swaps_and_drops(read):
    columns = {"When": "t", "s": "I", "I": "S", "deaths": None}
    assert read("when,S,I,deaths\n1,2,3,x\n", columns=columns) == {"t": [1], "S": [3], "I": [2]}


@pytest.mark.parametrize(
    ("content", "model", "warning"),
    [
        ("t,I,deths\n1,2,3\n", None, "Not scored.*'deths'.*--column 'deths='"),
        (",t,I\n0,1,2\n", None, "Not scored.*'column 1'"),
        ("t,I,i\n1,2,3\n", None, "Not scored.*'i'"),
        ("t,I,week\n1,2,3\n", None, "Not scored.*'week'"),
        ("t,I,S (%)\n1,2,3\n", None, r"Not scored.*'S \(%\)'"),
        ("t,I,s\n1,2,3\n", {"parameters": dict.fromkeys(["s", "beta", "gamma", "N"], 1)}, "'s'"),
        ("t,I,S\n1,2,\n", None, "'S' is empty"),
        ("t,I\n1,2\n2,-\n", None, "line 3.*read as a gap"),
    ],
)
def test_nothing_is_left_out_in_silence(read, content, model, warning):
    with pytest.warns(sweep.SweepWarning, match=warning):
        assert read(content, model) == {"t": [1], "I": [2]}


@pytest.mark.parametrize(
    ("content", "settled", "message"),
    [
        ("", {}, "is empty"),
        ("t,I\n", {}, "no rows below the header on line 1"),
        ("1,2\n3,4\n", {}, "no table with a header"),
        (b"PK\x03\x04abc", {}, "Save the sheet as CSV"),
        (np.random.default_rng(0).bytes(999), {}, "not a text file"),
        ("x,I\n1,2\n", {}, "is the time.*--column 'x=t'"),
        ("t,cases\n1,2\n", {}, "--column 'cases=NAME'.*S, I, deaths"),
        ("year,week,I\n1,2,3\n", {}, "'year'.* is no calendar year"),
        ("t,I,I\n1,2,3\n", {}, "each stand for I"),
        ("t,a,b\n1,2,3\n", {"columns": {"a": "I", "b": "I"}}, "each stand for I"),
        ("t,I\n1,2\n2,0,5\n", {}, "Line 3 has 3 values.*quotes"),
        ("t I S\n1 2 3\n2 4\n", {}, "Line 3 has 2 of 3"),
        ("t,I\ndays,%\n1,2\n", {}, "Line 2.*row of units"),
        ("t,I\n1,2\nt,I\n1,3\n", {}, "Line 3.*second header"),
        ("t,I\n1,2\n,3\n", {}, "Line 3 has a value but no time"),
        ("t,I\n1,2\n#N/A,3\n", {}, "Line 3 has a value but no time"),
        ("t,I\n1,2\n2,3\nMean,2.5\n", {}, r"'Mean' \(line 4"),
        ('t,I,note\n1,2,"\n2,3,"\n3,4,x\n', {}, "quotation mark on line 2"),
        ('t,I,note\n1,2,x\n2,3,"oh\n', {}, "quotation mark on line 3"),
        ("t;I\n1;0.5\n2;0,5\n", {}, "line 2.*decimal point.*line 3.*decimal comma"),
        ("t,I\n1,0.5\n", {"decimal": ","}, "line 2.*decimal=','"),
        ("t,I\n1,5\n2,-999\n", {}, "line 3.*missing value"),
        ("t,I\n1,\n", {}, "no values under 'I'"),
        ("t,I\n1,2\n", {"columns": {"case": "I"}}, "no column 'case'"),
        ("t,I\n1,2\n", {"columns": {"I": "death"}}, "Did you mean 'deaths'"),
        ("t,I\n1,2\n", {"columns": {"I": "beta"}}, "no state or definition 'beta'"),
        ("t,I\n1,2\n", {"columns": ["I"]}, "maps headings"),
        ("t,I\n1,2\n", {"decimal": ";"}, "Give '.' or ','"),
        ("t,I\n1,2\n", {"day_first": "no"}, "True or False"),
        ("t,I\n1,2\n", {"encoding": "rot13"}, "no encoding"),
        ("é,I\n1,2\n", {"encoding": "ascii"}, "not ascii text"),
    ],
    ids=lambda value: str(value)[:24].encode("ascii", "ignore").decode(),
)
def test_bad_tables_are_refused(read, content, settled, message):
    with pytest.raises(sweep.InputError, match=message):
        read(content, **settled)


@pytest.mark.parametrize(
    "cell",
    ["inf", "1e999", "<5", "12%", "10²", "1_000", "0x1F", "1.2.3", "1,2,3", "#DIV/0!", "5*", "3-4"],
)
def test_what_only_resembles_a_number(read, cell):
    with pytest.raises(sweep.InputError, match=r"data.csv: .*line 3, column 'I'.*not a finite"):
        read(f"t;I\n1;2\n2;{cell}\n")


def test_paths_and_stray_options(tmp_path):
    for path in (tmp_path, tmp_path / "missing.csv"):
        with pytest.raises(sweep.InputError, match="Check the name"):
            sweep.run("sir", observed=path)
    with pytest.raises(sweep.InputError, match="day_first.*Give observed"):
        sweep.run("sir", day_first=False)

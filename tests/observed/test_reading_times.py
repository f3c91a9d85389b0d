"""Dates, units and time 0."""

import datetime

import pytest

import sweep

DATES = [datetime.datetime(2020, 2, 22) + datetime.timedelta(days) for days in (0, 7, 14, 42)]


def table(*times, heading="date"):
    return "\n".join([f"{heading};I", *(f"{time};1" for time in times)])


@pytest.mark.parametrize(
    "layout",
    [
        *[
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%m/%d/%y",
            "%d-%b-%y",
            "%d%b%Y",
        ],
        "%Y{}%m{}%d{}",
        "%B %dth, %Y",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
        "%G-W%V",
    ],
)
def test_dates_count_days_from_the_first(read, layout):
    dates = (date.strftime(layout).format(*"年月日") for date in reversed(DATES))
    assert read(table(*dates))["t"] == [0, 7, 14, 42]


def test_spreadsheet_day_numbers(read):
    assert read(table(43891, 43898.5), time_zero="2020-02-29")["t"] == [1, 8.5]


def test_day_or_month_first(read):
    content = table("01/01/2021", "01/02/2021", "01/03/2021")
    message = r"'01/02/2021' \(line 3.*2021-02-01 or 2021-01-02.*--day-first"
    with pytest.raises(sweep.InputError, match=message):
        read(content)
    assert read(content, day_first=True)["t"] == [0, 31, 59]
    assert read(content, day_first=False)["t"] == [0, 1, 2]


def test_a_short_year_could_come_first(read):
    content = table("20/03/01", "20/03/08")
    with pytest.raises(sweep.InputError, match="2001-03-20 or 2020-03-01.*years in full"):
        read(content)
    assert read(table("15/03/20", "22/03/20"), day_first=True)["t"] == [0, 7]


def test_times_of_day_are_read_off_the_clock(read):
    summer = table("2021-03-27 00:00+01:00", "2021-03-29 00:00+02:00", "2021-03-29 18:00+02:00")
    assert read(summer)["t"] == [0, 2, 2.75]


@pytest.mark.parametrize(
    ("unit", "time"), [("", 14), ("Day", 14), ("weeks", 2), ("h", 336), ("years", 14 / 365.25)]
)
def test_dates_are_counted_in_the_models_unit(read, unit, time):
    times = read(table("2020-03-01", "2020-03-15"), {"time_unit": unit})["t"]
    assert times == pytest.approx([0, time], rel=1e-15)


@pytest.mark.parametrize(
    ("heading", "unit", "time"),
    [("week", "days", 14), ("Time (h)", "days", 1 / 12), ("week", "", 2), ("t", "days", 2)],
)
def test_a_unit_in_the_heading_is_converted(read, heading, unit, time):
    assert read(table(2, heading=heading), {"time_unit": unit})["t"] == pytest.approx([time])


@pytest.mark.parametrize("zero", ["2020-02-01", "01/02/2020", datetime.date(2020, 2, 1)])
def test_time_zero_as_a_date(read, zero):
    assert read(table("13/02/2020", "01/03/2020"), time_zero=zero)["t"] == [12, 29]


def test_calendar_years_need_a_time_zero(read):
    content = table(1950, 1951.5, heading="year")
    with pytest.raises(sweep.InputError, match="time_zero=1950"):
        read(content)
    assert read(content, time_zero="1949")["t"] == [1, 2.5]
    assert read(content, time_zero=0)["t"] == read(content, t_end=2000)["t"] == [1950, 1951.5]


@pytest.mark.parametrize(
    ("times", "keywords", "message"),
    [
        (["13/01/2020", "01/14/2020"], {}, "line 2.*day first.*line 3.*the month"),
        (["13/01/2020"], {"day_first": False}, "no date with day_first=False"),
        (["2020-02-28", "2020-02-30"], {}, "line 3.*not a date"),
        (["2020-02-28", "2020-02-29", "7"], {}, "line 4.*not a date"),
        (["2020-02-28", "today"], {}, "line 3.*not a date"),
        (["3 March", "4 March"], {}, "not a date"),
        (["20200228", "20200230"], {}, "line 3.*not a date"),
        (["28.02", "01.03"], {}, "not a whole date"),
        (["31/12/68", "31/12/69"], {}, "no century"),
        (["2020-02-28 25:00"], {}, "no such time"),
        (["2020-02-28 10:00Z", "2020-02-29 10:00+08:00"], {}, "another time zone"),
        (["2020-02-28"], {"time_zero": "2020-03-01"}, "line 2.*before the model starts"),
        (["2020-02-28"], {"time_zero": 0}, "give time_zero as 2020"),
        (["2020-02-28"], {"time_zero": "01/02/2020"}, "give time_zero as 2020"),
        (["2020-02-28"], {"model": {"time_unit": "generations"}}, "'generations'"),
        ([1], {"time_zero": "2020-03-01"}, "times are numbers"),
        ([-1, 2], {}, "before the model starts.*--time-zero"),
    ],
)
def test_bad_times_are_refused(read, times, keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        read(table(*times), **keywords)

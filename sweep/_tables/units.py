"""The words for time and its units."""

import re

# In days. Months and years are the Julian averages.
DAYS = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}
_SPELLINGS = {
    "seconds": "second s sec 秒",
    "minutes": "minute min 分钟",
    "hours": "hour h hr hrs 小时",
    "days": "day d tag tage jour jours día días dia dias 天 天数 日",
    "weeks": "week w wk wks woche wochen semaine semaines semana semanas 周 周次",
    "months": "month mo monat monate mois mes meses 月 月份",
    "years": "year y yr yrs jahr jahre année années año años 年 年份",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_DATES = {"date", "dates", "datetime", "timestamp", "datum", "fecha", "日期", "дата"}
_TIMES = {"t", "time", "times", "zeit", "temps", "tiempo", "时间", "время"}


def unit_named(text: str) -> str | None:
    """The key of DAYS that a word such as 'Week' or 'd' stands for."""
    return _UNITS.get(text.strip().casefold())


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", heading.casefold())


def unit_in(heading: str) -> str | None:
    """The unit of a heading such as 'week', 'Time (d)' or 'days_since_onset'."""
    words = _words(heading)
    # A lone letter is a unit only after a word for time: D is more likely the dead.
    if len(words) == 1 and words[0].isascii() and len(words[0]) < 3:
        return None
    units = {_UNITS[word] for word in words if word in _UNITS}
    return units.pop() if len(units) == 1 else None


def is_date_heading(heading: str) -> bool:
    return not _DATES.isdisjoint(_words(heading))


def is_time_heading(heading: str) -> bool:
    """Whether a heading is nothing but a word for time, a unit of it, or both."""
    words = [word for word in _words(heading) if word != "in"]
    if len(words) == 1:
        short = words[0] in ("s", "sec", "min", "second")  # which mean other things too
        return words[0] in _TIMES | _DATES or (unit_in(heading) is not None and not short)
    return len(words) == 2 and words[0] in _TIMES and words[1] in _UNITS

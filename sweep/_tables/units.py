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
# Words that say which calendar, or which kind of day, and leave the unit as it is.
_QUALIFIERS = re.compile(
    "^(?:epi(?:demiolog[a-z]*)?|iso|mmwr|calendar|kalender|melde|report(?:ing)?|current|the)+"
    "|(?:number|num|nr|no|of(?:the)?(?:year|month)|epidemiol[a-zó]*)$"
)
_OF_CALENDAR = {"kw": "weeks", "quarter": "quarters", "qtr": "quarters", "ano": "years"}


def unit_named(text: str) -> str | None:
    """The key of DAYS that words such as 'Week', 'd' or 'per day' stand for."""
    rate = re.sub(r"^\s*1\s*/|(\^|\*\*)\s*\(?-1\)?\s*$|⁻¹|\(s\)", "", text)
    words = [word for word in _words(rate) if word not in ("per", "in", *_TIMES)]
    return _UNITS.get(words[0]) if len(words) == 1 else None


def _words(heading: str) -> list[str]:
    apart = re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)  # as in dateRep
    return re.findall(r"[^\W_]+", apart.casefold())


def calendar_unit(heading: str, anywhere: bool = False) -> str | None:
    """Of a heading such as 'YEAR', 'Epi week' or 'year_week'. `anywhere` allows other words."""
    words = _words(heading)
    for word in ["".join(words), *(words if anywhere else ())]:
        word = _QUALIFIERS.sub("", word)
        word = _QUALIFIERS.sub("", re.sub("^(year|yr)(?=.)(?!s$)|(?<=.)(year|yr)$", "", word))
        unit = _OF_CALENDAR.get(word) or (len(word) > 1 or not word.isascii()) and _UNITS.get(word)
        if unit in ("weeks", "months", "quarters") or (unit in ("days", "years") and not anywhere):
            return str(unit)
    return None


def week_system_in(heading: str) -> str | None:
    found = re.search("mmwr|cdc|iso(?!l)|epi(?!s)", heading.casefold())
    return found and ("iso" if found[0] == "iso" else "mmwr")


def unit_in(heading: str) -> str | None:
    """The unit of a heading such as 'week', 'Time (d)' or 'days_since_onset'."""
    words = _words(heading)
    # A lone letter is a unit only after a word for time: D is more likely the dead.
    if len(words) == 1 and words[0].isascii() and len(words[0]) < 3:
        return None
    if (unit := calendar_unit(heading)) in DAYS:
        return unit
    units = {_UNITS[word] for word in words if word in _UNITS}
    return units.pop() if len(units) == 1 else None


def is_date_heading(heading: str) -> bool:
    return not _DATES.isdisjoint(_words(heading))


def is_time_heading(heading: str) -> bool:
    """Whether a heading is nothing but a word for time, a unit of it, or both."""
    words = [word for word in _words(heading) if word != "in"]
    if calendar_unit(heading) or "".join(words) in _DATES:
        return True
    if len(words) == 1:
        short = words[0] in ("s", "sec", "min", "second")  # which mean other things too
        return words[0] in _TIMES | _DATES or (unit_in(heading) is not None and not short)
    return len(words) == 2 and words[0] in _TIMES and words[1] in _UNITS

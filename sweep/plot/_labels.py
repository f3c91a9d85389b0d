"""Names as a paper would print them."""

import re
from typing import Any

import xarray as xr

from sweep._greek import GREEK
from sweep.plot._results import listed, quantities, r0_name

_LETTER = "A-Za-zΑ-ΡΣ-Ωα-ω"
_SYMBOL = re.compile(rf"({'|'.join(GREEK)}|[{_LETTER}])([0-9]*)((?:_[0-9{_LETTER}]+)*)")
_STATISTICS = {
    "final": "Final {}",
    "max": "Peak {}",
    "min": "Least {}",
    "mean": "Mean {}",
    "tmax": "Time of peak {}",
}


def plain(text: object) -> str:
    """Users' text on one line, with no power to start mathtext."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    line = " ".join(printable.split())
    return (line if len(line) <= 70 else line[:69] + "…").replace("$", r"\$")


def symbol(name: str) -> str:
    """A name as a symbol with subscripts (beta1, S_10, mu_h), or as text if it is a word."""
    match = _SYMBOL.fullmatch(name)
    if match is None:
        return plain(name)
    head, digits, tail = match.groups()
    parts = [GREEK.get(part, part) for part in (digits + tail).split("_") if part]
    below = ",".join(p if len(p) == 1 or p.isdigit() else rf"\mathrm{{{p}}}" for p in parts)
    return f"${GREEK.get(head, head)}" + (f"_{{{below}}}$" if below else "$")


def number(value: Any) -> str:
    """A value to six digits, with a true minus sign and power of ten."""
    if not isinstance(value, float):
        return plain(value)
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    if not exponent:
        return mantissa.replace("-", "−")
    factor = {"1": "", "-1": "-"}.get(mantissa, mantissa + r"\times")
    return f"${factor}10^{{{int(exponent)}}}$"


def quantity(ds: xr.Dataset, name: str) -> str:
    """A state or an output, which may have been summed over its groups."""
    return "total " * (name in listed(ds, "summed")) + symbol(name)


def label(ds: xr.Dataset, name: str) -> str:
    """What to write along an axis or a colour bar that shows this variable or coordinate."""
    owner, _, suffix = name.rpartition("_")
    unit = ds.attrs.get("time_unit")
    in_time = f" ({plain(unit)})" if unit else ""
    if name == "time":
        return "Time" + in_time
    if name == r0_name(ds):
        return "$R_{0}$" if name == "R0" else "$R_{0}$ (next-generation matrix)"
    if name in quantities(ds) or name not in ds.data_vars:
        initial = suffix == "init" and owner in listed(ds, "states")
        return f"{symbol(owner)}(0)" if initial else quantity(ds, name)
    if owner in quantities(ds) and suffix in _STATISTICS:
        if suffix == "final" and "t_end" in ds.attrs:
            return f"{quantity(ds, owner)} at $t$ = {number(float(ds.attrs['t_end']))}{in_time}"
        text = _STATISTICS[suffix].format(quantity(ds, owner))
        if transient := float(ds.attrs.get("transient", 0)):
            text += f" from $t$ = {number(transient)}"
        return text + (in_time if transient or suffix == "tmax" else "")
    return plain(ds[name].attrs.get("long_name", name))


def statistic(name: str) -> str:
    """A quantity such as R0, I_max or I_eq, inside a sentence."""
    owner, _, suffix = name.rpartition("_")
    form = _STATISTICS.get(suffix, "{} at rest").lower()
    return form.format(symbol(owner)) if owner else symbol(name)


def time_label(ds: xr.Dataset) -> str:
    zero = ds.attrs.get("time_zero")
    return label(ds, "time") + ("" if zero is None else f" since {number(zero)}")


def setting(ds: xr.Dataset, name: str, value: Any) -> str:
    """A name with its value, such as β = 0.3."""
    return f"{'$t$' if name == 'time' else label(ds, name)} = {number(value)}"

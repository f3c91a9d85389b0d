"""Models from one line of text."""

import re

import sweep


def typed(text, initial=None, infected=None, **values):
    """From `X = rate; $name = definition; ...`. Other names are parameters, 0.5 unless given.

    The infected are I, if there is one, unless they are given.
    """
    keys = {key: values.pop(key) for key in ("period", "bounds") if key in values}
    lines = dict(map(str.strip, line.split("=", 1)) for line in text.split(";"))
    equations = {name: rate for name, rate in lines.items() if name[0] != "$"}
    definitions = {name[1:]: value for name, value in lines.items() if name[0] == "$"}
    names = set(re.findall(r"(?<![\w.])[a-zA-Z]\w*\b(?!\()", text))
    parameters = dict.fromkeys(sorted(names - {*equations, *definitions, "t", "pi"}), 0.5)
    return sweep.Model(
        equations=equations,
        definitions=definitions,
        parameters=parameters | values,
        initial=dict.fromkeys(equations, 0.0 if initial else 0.1) | (initial or {}),
        infected=["I"] * ("I" in equations) if infected is None else infected,
        **keys,
    )

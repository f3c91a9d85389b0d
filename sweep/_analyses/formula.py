"""`sweep.r0_formula`, and a model with its R0 in LaTeX."""

import os
from typing import Any

import sympy

from sweep._errors import InputError, warn
from sweep._model.files import load_model
from sweep._model.latex import aligned, latex_name, model_rows
from sweep._model.model import Model
from sweep._threshold.formulas import Formula
from sweep._threshold.generations import written_out
from sweep._threshold.report import AtDefaults


def r0_formula(model: Model | str | os.PathLike[str], *, parts: bool = False) -> Any:
    """R0 as a SymPy expression in the parameters, whose symbols have their names.

    parts: give the formula in named parts instead, as `sweep show` prints it, and a dictionary with
        each part's own formula. One part may use those before it.

    The disease-free state is the one that the defaults lead to, from the model's initial values.
    """
    formula, starts = _formula(load_model(model))
    if formula.unsolved:
        raise InputError(
            f"R0 depends on the disease-free {', '.join(formula.unsolved)}, for which no closed"
            " form was found. Give it in [disease_free], or see what `sweep show` prints."
        )
    if parts:
        return formula.top.xreplace(starts), {
            k: x.xreplace(starts) for k, x in formula.parts.items()
        }
    return written_out(formula.whole).xreplace(starts)


def _formula(model: Model) -> tuple[Formula, dict[Any, Any]]:
    """And the numbers of the initial values in it."""
    if not model.infected:
        raise InputError("The model has no R0, since it lists no `infected` states.")
    found = AtDefaults(model)
    if found.threshold.warning:
        warn(found.threshold.warning)
    if found.formula is None:
        cause = "its next-generation matrix is too large, has no finite slope, or has no finite R0"
        if found.threshold.periodic:
            cause = "under forcing it comes from Floquet's theory"
        raise InputError(f"This model's R0 has no formula: {cause}. `run` gives its values.")
    still = (found.system.states[i] for i in found.still)
    held = {sympy.Symbol(x): sympy.Rational(repr(float(found.system.parameters[x]))) for x in still}
    return found.formula, found.formula.starts | held


def in_latex(model: Model) -> str:
    """The equations, and R0 if it has a formula, for a paper that loads amsmath."""
    blocks = [aligned(model_rows(model))]
    if model.infected and (formula := AtDefaults(model).formula):
        formulas = {sympy.Symbol("R0"): formula.top, **formula.reading_order}
        symbols = {
            x for name, value in formulas.items() for x in (name, *value.atoms(sympy.Symbol))
        }
        names = {x: latex_name(x.name) for x in symbols}
        rows = [(names[x], f"= {sympy.latex(y, symbol_names=names)}") for x, y in formulas.items()]
        blocks.append(aligned([(r"\mathcal{R}_{0}", rows[0][1]), *rows[1:]]))
    return "\n".join(f"\\[\n{block}\n\\]" for block in blocks)

"""An SBML model's species, reactions, rules and events, as our states, definitions and parameters.

Each id keeps the value that it has in the file's formulas. So a species is a concentration unless
it has only substance units. In a compartment that changes, a state of its own holds its amount.
"""

import math
from collections import Counter, defaultdict
from functools import cache
from typing import Any

from sweep._errors import InputError
from sweep._model.importers.draft import Draft
from sweep._model.importers.formulas import ZERO, Formula, infix, literal, unsupported
from sweep._model.importers.mathml import Translator
from sweep._model.importers.sbml_document import read_document
from sweep._model.values import checked_constant


def read_sbml(text: str) -> tuple[Draft, dict[str, Any]]:
    """The draft, and the model's other keys."""
    document = read_document(text)  # which owns all that is read from it
    model = document.getModel()
    return _Reader(model).draft, {"description": model.getName()}


def _formulas(elements: Any, key: str) -> dict[str, Any]:
    """One without math has no effect."""
    return {getattr(x, key)(): x.getMath() for x in elements if x.isSetMath()}


class _Reader:
    def __init__(self, model: Any) -> None:
        self._model, rules = model, list(model.getListOfRules())
        self._assigned = _formulas((x for x in rules if x.isAssignment()), "getVariable")
        self._rates = _formulas((x for x in rules if x.isRate()), "getVariable")
        self._starts = _formulas(model.getListOfInitialAssignments(), "getSymbol")
        self._events = [
            (event, changes)
            for event in model.getListOfEvents()
            if (changes := _formulas(event.getListOfEventAssignments(), "getVariable"))
            and event.isSetTrigger()
            and event.getTrigger().isSetMath()
        ]
        self._jumping = {name for _, changes in self._events for name in changes}
        self._species = {x.getId(): x for x in model.getListOfSpecies()}
        self._reactions = {x.getId(): x for x in model.getListOfReactions()}
        self._roles = self._find_roles()
        self._values = self._find_values()
        own = [*self._species, *self._values, *self._reactions]
        for name in {*self._assigned, *self._rates, *self._starts, *self._jumping} - set(own):
            raise InputError(f"A rule or an event sets '{name[:70]}', which is not declared.")
        self.draft = Draft(own, [*self._species, *self._rates, *self._jumping, *self._starts])
        self._translate = Translator(model, self.draft, self._rate_of)
        self._is_constant = cache(self._stays)
        self._amounts: dict[str, str] = {}  # our names for those that are held apart

        for name in (*self._species, *self._values):
            self._declare(name)
        self._declare_reactions()
        self.draft.events = [self._event(*x) for x in sorted(self._events, key=self._turn)]

    def _name(self, name: str) -> Formula:
        return Formula(self.draft.names[name])

    def _find_roles(self) -> dict[str, list[tuple[str, str, Any]]]:
        """For each species that reactions change: the sign, the reaction and the reference."""
        roles = defaultdict(list)
        for name, reaction in self._reactions.items():
            sides = {"-": reaction.getListOfReactants(), "+": reaction.getListOfProducts()}
            for sign, reference in ((side, x) for side in sides for x in sides[side]):
                if (species := self._species.get(reference.getSpecies())) is None:
                    raise InputError(f"The reaction {name} has a species that is not declared.")
                if not (species.getBoundaryCondition() or species.getConstant()):
                    roles[species.getId()].append((sign, name, reference))
        return dict(roles)

    def _find_values(self) -> dict[str, float]:
        """Of parameters, compartments and stoichiometries. It is NaN if the file gives none."""
        model = self._model
        values = {x.getId(): _value_of(x) for x in model.getListOfParameters()}
        # A size that is not given has no effect on amounts, and simulators take it as 1.
        for x in model.getListOfCompartments():
            values[x.getId()] = x.getSize() if x.isSetSize() else 1.0
        for reaction in self._reactions.values() if model.getLevel() > 2 else ():
            references = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            values |= {x.getId(): x.getStoichiometry() for x in references if x.isSetId()}
        return values

    def _volume(self, name: str) -> str | None:
        """The compartment in which this is a concentration."""
        species = self._species.get(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        if (compartment := self._model.getCompartment(species.getCompartment())) is None:
            raise InputError(f"The compartment of {name} is not declared.")
        return None if compartment.getSpatialDimensionsAsDouble() == 0 else compartment.getId()

    def _stays(self, name: str | None) -> bool:
        if name in self._assigned:
            return all(map(self._is_constant, self._translate.mentions(self._assigned[name])))
        moving = (self._rates, self._jumping, self._roles, self._reactions)
        if name is None or any(name in x for x in moving):
            return False
        return not (volume := self._volume(name)) or self._is_constant(volume)

    def _amount(self, name: str) -> str | None:
        """Our name for the amount of a species whose compartment changes around it."""
        volume = self._volume(name)
        changes = volume and not self._is_constant(volume)
        if changes and name not in self._rates and name not in self._amounts:
            self._amounts[name] = self.draft.new_name(f"{name}_amount")
        return self._amounts.get(name)

    def _start(self, name: str, as_amount: bool) -> Formula:
        species = self._species.get(name)
        if name in self._starts:
            value, is_amount = self._translate(self._starts[name]), not self._volume(name)
        elif species is None:
            return _given(name, self._values[name])
        elif species.isSetInitialAmount():
            value, is_amount = _given(name, species.getInitialAmount()), True
        else:
            known = species.isSetInitialConcentration()
            value = _given(name, species.getInitialConcentration() if known else math.nan)
            is_amount = False
        if species is None or is_amount == as_amount or value == ZERO:
            return value
        return infix(value, "*" if as_amount else "/", self._name(species.getCompartment()))

    def _declare(self, name: str) -> None:
        draft, own, volume = self.draft, self.draft.names[name], self._volume(name)
        if name in self._assigned:
            draft.define(own, self._translate(self._assigned[name]))
            return
        if volume and (amount := self._amount(name)):
            draft.define(own, infix(Formula(amount), "/", self._name(volume)))
            draft.state(amount, self._production(name), self._start(name, as_amount=True))
            return
        start = self._start(name, as_amount=not volume)
        read = list(self._translate.mentions(self._starts[name])) if name in self._starts else []
        if name in self._species:
            read += [self._species[name].getCompartment()] * (start.number is None)
        if all(map(self._is_constant, [name, *read])):
            draft.constant(own, start)
        else:  # which may only keep the value that something else had at the start
            draft.state(own, self._rate_of(name), start)

    def _production(self, name: str) -> Formula:
        """The rate at which reactions change a species' amount."""
        total = ZERO
        for sign, reaction, reference in self._roles.get(name, ()):
            if reference.isSetStoichiometryMath():
                count = self._translate(reference.getStoichiometryMath().getMath())
            elif reference.getId() in self._values and self._model.getLevel() > 2:
                count = self._name(reference.getId())
            else:
                share = reference.getStoichiometry() / reference.getDenominator()
                count = _given(f"The stoichiometry of {name} in {reaction}", share)
            total = infix(total, sign, infix(count, "*", self._name(reaction)))
        factor = self._species[name].getConversionFactor() or self._model.getConversionFactor()
        return infix(self._name(factor), "*", total) if factor and total != ZERO else total

    def _rate_of(self, name: str) -> Formula:
        if name in self._rates:
            return self._translate(self._rates[name])
        if name in self._assigned or name in self._reactions:
            if self._is_constant(name):
                return ZERO
            raise unsupported(f"the rate of change of {name}, which a rule assigns")
        rate = self._production(name) if name in self._species else ZERO
        if not (volume := self._volume(name)):
            return rate
        if (growth := self._rate_of(volume)) != ZERO:
            rate = infix(rate, "-", infix(self._name(name), "*", growth))
        return rate if rate == ZERO else infix(rate, "/", self._name(volume))

    def _declare_reactions(self) -> None:
        """A reaction's own parameter keeps its id if no other has it, and else gets a prefix."""
        laws = {name: x.getKineticLaw() for name, x in self._reactions.items()}
        for name in (name for name, law in laws.items() if law is None or not law.isSetMath()):
            raise InputError(f"The reaction {name} has no kinetic law. Give it a rate.")
        own = {
            name: list(map(x.getParameter, range(x.getNumParameters()))) for name, x in laws.items()
        }
        uses = Counter([*self.draft.names, *(x.getId() for found in own.values() for x in found)])
        for name, law in laws.items():
            local = {}
            for x in own[name]:
                ours = self.draft.new_name(
                    x.getId() if uses[x.getId()] == 1 else f"{name}_{x.getId()}"
                )
                self.draft.constant(ours, _given(x.getId(), _value_of(x)))
                local[x.getId()] = Formula(ours)
            self.draft.define(self.draft.names[name], self._translate(law.getMath(), local))

    def _number(self, formula: Any) -> float | None:
        """Its value, if it has no names."""
        if list(self._translate.mentions(formula)):
            return None
        return checked_constant("A number in an event", self._translate(formula).text)

    def _turn(self, entry: tuple[Any, Any]) -> float:
        """Ours fire in their order, so the highest priority goes first."""
        priority = entry[0].getPriority()
        if priority is None or not priority.isSetMath() or len(self._events) == 1:
            return math.inf
        if (value := self._number(priority.getMath())) is None:
            raise unsupported("an event whose priority is no plain number")
        return -value

    def _event(self, event: Any, changes: dict[str, Any]) -> dict[str, Any]:
        delay, trigger = event.getDelay(), event.getTrigger()
        if delay is not None and delay.isSetMath() and self._number(delay.getMath()) != 0:
            raise unsupported(f"an event with a delay {event.getId()}".strip())
        own: dict[str, Any] = {"name": event.getId()} if event.isSetId() else {}
        own["when"] = self._translate(trigger.getMath()).text
        own["set"] = self._changes({x: self._translate(value) for x, value in changes.items()})
        if not trigger.getInitialValue():
            own["at_start"] = True
        if len(self._events) > 1:  # or else these make no difference
            own |= {"values_at_trigger": True} if event.getUseValuesFromTriggerTime() else {}
            own |= {} if trigger.getPersistent() else {"persistent": False}
        return own

    def _changes(self, values: dict[str, Formula]) -> dict[str, str]:
        """Amounts stay as they are when a compartment jumps."""
        changes = {}
        for name, value in values.items():
            if (volume := self._volume(name)) and (amount := self._amount(name)):
                changes[amount] = infix(value, "*", self._name(volume))
            else:
                changes[self.draft.names[name]] = value
        for name in self._rates:
            volume = self._volume(name)
            if volume in values:
                held = infix(values.get(name, self._name(name)), "*", self._name(volume))
                changes[self.draft.names[name]] = infix(held, "/", values[volume])
            elif volume in self._assigned and not self._is_constant(volume):
                raise unsupported(
                    f"events beside a rate rule for {name}, in a compartment with a rule"
                )
        return {name: value.text for name, value in changes.items()}


def _value_of(parameter: Any) -> float:
    return parameter.getValue() if parameter.isSetValue() else math.nan


def _given(name: str, value: float) -> Formula:
    if not math.isfinite(value):
        raise InputError(f"{name} has no value, or one that is infinite or NaN. Give it a number.")
    return literal(value)

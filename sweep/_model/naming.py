"""What the names that a user gives mean in an indexed model: outputs, columns and a grid's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sweep._checks import names_from
from sweep._errors import InputError
from sweep._model.arrays import array_over
from sweep._model.indices import Key, Shape, declared, element_name, element_names
from sweep._model.tokens import fold

if TYPE_CHECKING:
    from sweep._model.model import Model


def declared_as(model: Model, name: Any) -> Any:
    """The model's own spelling of a name that looks the same, or else the name itself."""
    if not isinstance(name, str):
        return name
    declared = [
        x for table in ("parameters", "definitions", "equations") for x in model._entries[table]
    ]
    declared += [f"{x}_init" for x in model.states]
    return name if name in declared else next((x for x in declared if fold(x) == fold(name)), name)


def output_names(model: Model, given: Any) -> tuple[str, ...]:
    """The names that these definitions have in the System. One may be an element: force[2]."""
    known = dict.fromkeys([*model._entries["definitions"], *model._system.definitions])
    given = (
        [declared_as(model, x) for x in given]
        if isinstance(given, list | tuple)
        else declared_as(model, given)
    )
    names = names_from("outputs", given, "definition", known)
    found = (x for name in names for x in element_names(name, model._shapes.get(name, ())))
    return tuple(dict.fromkeys(found))


def element_called(model: Model, text: Any, place: str) -> Any:
    """The System's name for an element such as I['old']. Any other text stays as it is."""
    if not (shape := model._shapes.get(name := str(text).partition("[")[0].strip())):
        return text
    choices = Key.read(f"{place}: {text}", text, model._indices).choices(shape)
    if any(len(x) > 1 for x in choices):
        raise InputError(
            f"{place}: {text} is several numbers. Name one, such as"
            f' {element_names(name, shape)[0]}, or a definition such as total = "sum({name})".'
        )
    return element_name(name, tuple(x[0] for x in choices))


def setting_called(model: Model, text: object) -> Key | None:
    """What a grid's name sets, if that is elements of a parameter or of an initial state."""
    name = str(text).partition("[")[0].strip()
    starts = name.endswith("_init") and name[:-5] in model._entries["equations"]
    settable = starts or name in model._entries["parameters"]
    if not settable or (name[:-5] if starts else name) not in model._shapes:
        return None
    return Key.read(f"The grid's {text}", str(text), model._indices)


def shape_set_by(model: Model, setting: Key) -> Shape:
    return model._shapes.get(setting.name) or model._shapes[setting.name.removesuffix("_init")]


def with_values(model: Model, setting: Key, values: Any) -> Model:
    """Another model, in which these are the values of what a grid's name sets."""
    name, shape = setting.name, shape_set_by(model, setting)
    table, name = ("parameters", name) if name in model._shapes else ("initial", name[:-5])
    if setting.free(shape) != shape:
        raise InputError(f"{setting.place} is a part of {name}. Give values for all of it.")
    kept = {k: x for k, x in getattr(model, table).items() if k.partition("[")[0] != name}
    kept[declared(name, shape)] = array_over(setting.place, values, shape)
    return model._with_table(table, kept)

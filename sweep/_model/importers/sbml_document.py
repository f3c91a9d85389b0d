"""From the text of an SBML file to libSBML's model, if all of it can be honoured."""

import re
from typing import Any
from xml.parsers import expat

import libsbml

from sweep._errors import InputError
from sweep._model.importers.formulas import unsupported

_DEEPEST = 300  # elements within each other. libSBML reads them by recursion, and could crash.
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version")
_ONLY_DESCRIBE = ("layout", "render", "groups")
# Faults in notes, annotations and identifiers of metadata leave the equations as they are.
_HARMLESS = (*range(10307, 10310), *range(10401, 10405), *range(10801, 10805), *range(99401, 99408))


def read_document(text: str) -> Any:
    text = '<?xml version="1.0" encoding="UTF-8"?>' + re.sub(r"^\s*<\?xml[^>]*>", "", text)
    _check_xml(text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        package = re.search(r"[Pp]ackage '?([a-z]+)(?:_L2)?(?:'| Version)", error.getMessage())
        describes = (package[1] if package else error.getPackage()) in _ONLY_DESCRIBE
        if (
            not describes
            and error.getErrorId() not in _HARMLESS
            and (error.isError() or error.isFatal())
        ):
            raise InputError(
                f"Not valid SBML, at line {error.getLine()}: {error.getShortMessage()}. Export it"
                " again, or check it with an SBML validator."
            )
    if (model := document.getModel()) is None:
        raise InputError("This SBML file holds no model. Check the file.")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise unsupported("an algebraic rule")
    for reaction in (x for x in model.getListOfReactions() if x.isSetFast() and x.getFast()):
        raise unsupported(f"a fast reaction ({reaction.getId()})")
    return document


def _check_xml(text: str) -> None:
    """Before libSBML sees it, which would expand entities."""
    parser, path = expat.ParserCreate(namespace_separator=" "), list[str]()

    def doctype(*_: Any) -> None:
        raise InputError(
            "It has a DOCTYPE, which may hold XML entities. SBML needs none: remove it."
        )

    def start(element: str, attributes: Any) -> None:
        path.append(element.rpartition(" ")[2])
        if path[0] != "sbml":
            raise InputError(
                f"This is XML, but <{path[0][:40]}> and not <sbml>. Export it as SBML."
            )
        if len(path) > _DEEPEST:
            raise InputError(f"Its elements are nested over {_DEEPEST} deep. Simplify the formula.")
        package = _PACKAGE.match(element)
        if package and package[1] not in _ONLY_DESCRIBE and "annotation" not in path:
            raise unsupported(f"the SBML package '{package[1]}'")

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, start
    parser.EndElementHandler = lambda element: path.pop()
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"Not valid XML: {error}. The file may be cut short.") from None

"""The incidences that papers use. In the texts, {S}, {I} and {N} stand for compartments."""

from dataclasses import dataclass, field

from .compartments import Parameter


@dataclass(frozen=True)
class Incidence:
    text: str  # what the transmission rate is multiplied by
    parameters: dict[str, Parameter] = field(default_factory=dict)
    unit: str = "1/size"  # of the transmission rate, apart from time
    slope: str = "1"  # roughly, at S = 1 and few infected; it keeps R0 in a useful range
    accurate: str | None = None
    weight: float = 1


SATURATION = {"k": Parameter(0.1, 1e4, "1/size", special=(0,))}
SQUARE = {"k": Parameter(0.1, 1e6, "1/size**2", special=(0,))}
CROWDING = {"a": Parameter(0.01, 10, "1/size", special=(0,))}
CONTACTS = {"k": Parameter(0.1, 1e3, "1/size")}
RESPONSE = {"c": Parameter(0.1, 0.99, special=(0,))}

INCIDENCES = {
    "mass action": Incidence("{S}*{I}", weight=5),
    "standard": Incidence("{S}*{I}/{N}", unit="1", weight=6),
    "saturated in I": Incidence("{S}*{I}/(1 + k*{I})", SATURATION, weight=2),
    "saturated in S": Incidence("{S}*{I}/(1 + a*{S})", CROWDING, slope="1/(1 + a)"),
    "saturated in N": Incidence("{S}*{I}/(1 + a*{N})", CROWDING, slope="1/(1 + a)"),
    "Beddington-DeAngelis": Incidence(
        "{S}*{I}/(1 + a*{S} + k*{I})", CROWDING | SATURATION, slope="1/(1 + a)"
    ),
    "Crowley-Martin": Incidence(
        "{S}*{I}/((1 + a*{S})*(1 + k*{I}))", CROWDING | SATURATION, slope="1/(1 + a)", weight=0.5
    ),
    "Hill": Incidence("{S}*{I}**2/(1 + k*{I}**2)", SQUARE, "1/size**2", slope="1/(30 + k**0.5)"),
    "non-monotone": Incidence("{S}*{I}/(1 + k*{I}**2)", SQUARE),
    "convex": Incidence("{S}*{I}*(1 + k*{I})", {"k": Parameter(0.1, 300, "1/size", special=(0,))}),
    "power above 1": Incidence(
        "{S}*{I}**p", {"p": Parameter(1.2, 2.5, special=(1, 2))}, "size**-p", "0.02**(p - 1)"
    ),
    "power below 1": Incidence(
        "{S}*{I}**p", {"p": Parameter(0.5, 0.85, special=(1, 1, 1))}, "size**-p", weight=0.5
    ),
    "power of S": Incidence("{S}**p*{I}", {"p": Parameter(1, 3, special=(1, 2))}, "size**-p"),
    "1 - exp": Incidence(
        "{S}*(1 - exp(-k*{I}))", CONTACTS, "1", "k", accurate="-{S}*expm1(-k*{I})"
    ),
    "Reed-Frost": Incidence(
        "{S}*(1 - (1 - p)**{I})",
        {"p": Parameter(0.05, 0.99, "-expm1(log1p(-p)/size)/p")},
        "1",
        "-log1p(-p)",
        accurate="-{S}*expm1({I}*log1p(-p))",
    ),
    "1 - 1/(1 + kI)": Incidence(
        "{S}*(1 - 1/(1 + k*{I}))", CONTACTS, "1", "k", accurate="{S}*k*{I}/(1 + k*{I})"
    ),
    "negative binomial": Incidence(
        "{S}*log(1 + k*{I})", CONTACTS, "1", "k", accurate="{S}*log1p(k*{I})", weight=0.5
    ),
    "exponential media": Incidence(
        "{S}*{I}*exp(-k*{I})", {"k": Parameter(0.1, 1e3, "1/size", special=(0,))}
    ),
    "saturated media": Incidence(
        "(1 - c*{I}/(m + {I}))*{S}*{I}", RESPONSE | {"m": Parameter(1e-5, 0.3, "size")}
    ),
    "tanh media": Incidence("(1 - c*tanh(k*{I}))*{S}*{I}", RESPONSE | CONTACTS, weight=0.5),
}

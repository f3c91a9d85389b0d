"""Composes a random model from the terms that papers use."""

import math

import numpy as np

from .compartments import Compartments, Flow, Parameter, Population
from .incidence import INCIDENCES

RATE = "1/day"
ZERO = (0.0,)


def generate(rng: np.random.Generator) -> Compartments:
    return _Composer(rng).compose()


class _Composer:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.model = Compartments()
        self.layout = self.choose(
            plain=10, behaviour=3, reservoir=2, vectors=2, predators=2, strains=2, groups=2
        )
        self.groups = ["1", "2"] if self.layout == "groups" else [""]
        self.strains = ["a", "b"] if self.layout == "strains" else [""]
        # Every state adds to the time of compiling, so larger layouts get fewer extras.
        self.extras = 1.0 if self.layout == "plain" else 0.5
        self.demography = self.choose_demography()
        self.immunity = self.choose(SIR=4, SIRS=4, SIS=2)
        self.contact = ""  # factors of every transmission rate
        self.removal = "gamma"  # about the rate at which the infectious leave

    def compose(self) -> Compartments:
        self.add_rates()
        self.add_forcing()
        if self.layout == "behaviour":
            self.add_behaviour()
        self.add_hosts()
        if self.layout == "predators":
            self.add_predators()
        for hosts in self.hosts:
            self.add_demography(hosts)
        if self.chance(0.1, "counter"):
            self.model.initial["C"] = "0"
            self.model.counters.append("C")
            self.flow(None, "C", next(flow.rate for flow in self.model.flows if flow.infects))
        shortest = 365 if self.model.period else 30
        self.model.t_end = round(math.exp(self.rng.uniform(math.log(shortest), math.log(2e4))))
        return self.model

    # Choices, and their record

    def choose(self, **weights: float) -> str:
        shares = np.array(list(weights.values())) / sum(weights.values())
        choice = str(self.rng.choice(list(weights), p=shares))
        if choice not in ("none", "plain"):
            self.model.terms.append(choice.replace("_", " "))
        return choice

    def chance(self, probability: float, term: str) -> bool:
        return self.choose(**{term: probability, "none": 1 - probability}) == term

    def choose_demography(self) -> str:
        if self.layout == "predators":
            return self.choose(logistic=3, logistic_susceptibles=2, recruitment=1)
        if self.layout in ("vectors", "groups", "behaviour"):
            return self.choose(closed=1, constant=3, recruitment=2)
        return self.choose(
            closed=2, constant=3, recruitment=3, exponential=2, logistic=1, logistic_susceptibles=1
        )

    def parameter(
        self,
        name: str,
        low: float,
        high: float,
        unit: str = "1",
        times: str = "1",
        special: tuple[float, ...] = (),
    ) -> None:
        self.model.parameters.setdefault(name, Parameter(low, high, unit, times, special))

    def flow(self, source: str | None, target: str | None, rate: str) -> None:
        self.model.flows.append(Flow(source, target, rate))

    def define(self, name: str, text: str, accurate: str | None = None) -> str:
        self.model.definitions[name] = text
        if accurate:
            self.model.accurate[name] = accurate
        return name

    def kill(self, population: Population, state: str, rate: str) -> None:
        self.flow(state, None, rate)
        population.changes.append(f"- {rate}")
        population.constant = False

    @property
    def hosts(self) -> list[Population]:
        return [population for population in self.model.populations if population.host]

    # Time

    def add_rates(self) -> None:
        self.parameter("N0", 1, 1, "size")
        self.parameter("i0", 1e-8, 0.05, "size")
        self.parameter("gamma", 0.02, 1, RATE)
        if self.demography != "closed":
            self.parameter("mu", 3e-5, 0.03, RATE, special=ZERO)
            self.removal += " + mu"
        self.fatal = self.demography != "constant" and self.chance(0.55, "disease_deaths")
        if self.fatal:
            self.parameter("alpha", 1e-3, 5, RATE, "gamma", ZERO)
            self.removal += " + alpha"

    def add_forcing(self) -> None:
        forcing = self.choose(none=15, sinusoid=3, school_terms=1, lockdown=1)
        if forcing == "none":
            return
        self.contact += "season*"
        self.parameter("amp", 0.02, 0.9, special=ZERO)
        if forcing == "lockdown":
            self.parameter("start", 5, 300, "day")
            self.parameter("span", 5, 300, "day")
            text = "where(start <= {t} < start + span, 1 - amp, 1)"
            self.model.switches += ["start", "start + span"]
        else:
            self.parameter("year", 365, 365, "day")
            self.model.period = "year"
            text = "1 + amp*cos(2*pi*t/year)"
        if forcing == "school_terms":
            text = "where(sin(2*pi*{t}/year) > 0.5, 1 - amp, 1 + amp)"
            self.model.switches += ["year/12", "5*year/12"]
        self.define("season", text.format(t="t"), text.format(t="t_piece"))

    # Hosts

    def add_hosts(self) -> None:
        single = len(self.groups) == len(self.strains) == 1
        self.stages = self.choose(
            none=6 / self.extras, latent=3, two_latent_stages=single, asymptomatic=single
        )
        self.vaccination = "none"
        if single and self.chance(0.4 * self.extras, "vaccination"):
            self.vaccination = self.choose(
                at_a_rate=2,
                tapered_doses=2,
                leaky=2 * (self.layout != "vectors"),
                triggered=1,
                campaign=not self.model.period,
            )
        for group in self.groups:
            self.add_compartments(group)
        self.add_transmission()
        treatment = self.choose(
            none=7 / self.extras, linear_treatment=1, saturated_treatment=2, capped_treatment=2
        )
        for group, hosts in zip(self.groups, self.hosts, strict=True):
            for strain in self.strains:
                self.add_course(hosts, group, strain, treatment)
            if self.immunity == "SIRS":
                self.parameter("w", 3e-4, 0.2, RATE, special=ZERO)
                self.flow(f"R{group}", f"S{group}", f"w*R{group}")
        if self.vaccination != "none":
            self.add_vaccination()

    def course(self, suffix: str) -> list[str]:
        """The infected states of one strain in one group, from the one that is entered first."""
        letters = {"none": "I", "latent": "EI", "two_latent_stages": "ELI", "asymptomatic": "EAI"}
        return [letter + suffix for letter in letters[self.stages]]

    def add_compartments(self, group: str) -> None:
        infected = [x for strain in self.strains for x in self.course(group + strain)]
        others = {x: "i0" if x.startswith("I") else "0" for x in infected}
        if self.immunity != "SIS":
            others[f"R{group}"] = "0"
            if not group and self.chance(0.3, "initial_immunity"):
                self.parameter("immune", 0.01, 0.85, "size", special=ZERO)
                others["R"] = "immune"
        if self.vaccination != "none":
            others["V"] = "0"
        if group:
            self.parameter(f"M{group}", 0.1, 1, "size")
        total = f"M{group}" if group else "N0"
        rest = " - ".join([total, *(text for text in others.values() if text != "0")])
        self.model.initial |= {f"S{group}": rest} | others
        self.model.infected += infected
        self.model.populations.append(Population(f"N{group}", [f"S{group}", *others], total))
        self.define(f"N{group}", " + ".join([f"S{group}", *others]))

    def add_course(self, hosts: Population, group: str, strain: str, treatment: str) -> None:
        I, recovered = f"I{group}{strain}", ("S" if self.immunity == "SIS" else "R") + group
        gamma = "gamma"
        if I[-1] in "2b":
            self.parameter(gamma := "gamma2", 0.3, 3, RATE, "gamma")
        self.flow(I, recovered, f"{gamma}*{I}")
        if self.fatal:
            self.kill(hosts, I, f"alpha*{I}")
        if treatment != "none":
            self.flow(I, recovered, self.treatment(treatment, I))
        if self.stages != "none":
            self.parameter("sigma", 0.02, 20, RATE)
        if self.stages == "asymptomatic":
            self.parameter("q", 0.05, 0.95, special=ZERO)
            self.flow("E", "A", "q*sigma*E")
            self.flow("E", "I", "(1 - q)*sigma*E")
            self.flow("A", recovered, "gamma*A")
        else:
            course = self.course(group + strain)
            for earlier, later in zip(course, course[1:], strict=False):
                self.flow(earlier, later, f"sigma*{earlier}")

    def treatment(self, kind: str, I: str) -> str:
        self.parameter("r", 0.05, 10, RATE, "gamma", ZERO)
        if kind == "linear_treatment":
            return f"r*{I}"
        if kind == "saturated_treatment":
            self.parameter("delay", 1, 1e4, "1/size", special=ZERO)
            return f"r*{I}/(1 + delay*{I})"
        self.parameter("beds", 1e-5, 0.2, "size")
        forms = [f"r*min({I}, beds)", f"where({I} <= beds, r*{I}, r*beds)", f"min(r*{I}, r*beds)"]
        return self.define(f"treated_{I}", str(self.rng.choice(forms)))

    def add_vaccination(self) -> None:
        self.parameter("v", 1e-4, 0.1, RATE, special=ZERO)
        rate = "v*S"
        if self.vaccination == "tapered_doses":
            self.parameter("doses", 1e-5, 0.03, "size/day", special=ZERO)
            self.parameter("taper", 1e-9, 0.1, "size")
            rate = "doses*S/(taper + S)"
        elif self.vaccination == "triggered":
            self.parameter("level", 1e-5, 0.1, "size")
            rate = self.define("uptake", "where(I > level, v, 0)") + "*S"
        elif self.vaccination == "campaign":
            self.parameter("launch", 5, 300, "day")
            rate = self.define("uptake", "where(t >= launch, v, 0)", "v*(t_piece >= launch)") + "*S"
            self.model.switches.append("launch")
        if self.vaccination in ("triggered", "campaign"):
            self.model.switched_on.append("V")
        self.flow("S", "V", rate)
        if self.chance(0.6, "waning_vaccine"):
            self.parameter("wv", 3e-4, 0.1, RATE, special=ZERO)
            self.flow("V", "S", "wv*V")

    # Infection

    def infect(self, source: str, target: str, text: str, accurate: str | None = None) -> None:
        name = f"new{sum(flow.infects for flow in self.model.flows) or ''}"
        self.model.flows.append(Flow(source, target, self.define(name, text, accurate), True))

    def add_transmission(self) -> None:
        entry = self.course(self.groups[0] + self.strains[0])[0]
        imports = self.choose(
            none=16,
            imported_force=1,
            imported_contacts=2 * (self.layout != "vectors"),
            infected_immigrants=2 * (self.demography == "recruitment"),
        )
        if self.layout == "vectors":
            self.add_vectors(entry)
        else:
            self.add_contacts(imports == "imported_contacts")
        if self.layout == "reservoir":
            self.add_reservoir(entry)
        if (
            self.layout == "strains"
            and self.stages == "none"
            and self.chance(0.5, "superinfection")
        ):
            self.parameter("sup", 0.03, 10, "1/(size*day)", self.removal, ZERO)
            self.flow("Ib", "Ia", "sup*Ia*Ib")
        if imports == "imported_force":
            self.parameter("iota", 1e-10, 1e-4, RATE, special=(0, 0))
            self.infect(self.hosts[0].states[0], entry, f"iota*{self.hosts[0].states[0]}")
        elif imports == "infected_immigrants":
            self.parameter("iota", 1e-6, 0.1, "size/day", "mu", (0, 0))
            self.model.flows.append(Flow(None, entry, "iota", infects=True))
            self.hosts[0].changes.append("+ iota")
        self.model.imports += ["iota"] * (imports != "none")
        self.model.invaders += [
            [x for x in self.model.infected if x.endswith(strain)] for strain in self.strains
        ]

    def add_contacts(self, imported: bool) -> None:
        kinds = ["mass action", "standard", "saturated in I"] if self.groups[0] else INCIDENCES
        if imported:
            self.parameter("iota", 1e-9, 1e-3, "size", special=(0, 0))
            kinds = ["mass action", "standard", "saturated in I", "power below 1", "1 - exp"]
        weights = {kind: INCIDENCES[kind].weight for kind in kinds}
        weights["standard"] *= 4 if self.demography == "exponential" else 1
        kind = self.choose(**weights)
        self.model.frequency_dependent = kind == "standard" and self.layout != "reservoir"
        self.incidence = INCIDENCES[kind]
        self.model.parameters |= self.incidence.parameters
        for group in self.groups:
            for strain in self.strains:
                for other in self.groups:
                    self.add_contact(group, other, strain, imported)

    def add_contact(self, group: str, other: str, strain: str, imported: bool) -> None:
        """Infection of one group by another, or by itself."""
        form, beta = self.incidence, f"beta{group}{strain}"
        self.parameter(beta, 0.3, 20, f"{form.unit}/day", f"({self.removal})/({form.slope})")
        factor, infectious = f"{self.contact}{beta}*", [f"I{other}{strain}"]
        if group != other:
            self.parameter("mixing", 1e-4, 1, special=ZERO)
            factor += "mixing*"
        if self.stages == "asymptomatic":
            self.parameter("theta", 0.05, 2, special=ZERO)
            infectious.append("theta*A")
        infectious += ["iota"] * imported
        I = infectious[0] if len(infectious) == 1 else f"({' + '.join(infectious)})"
        sources = {f"S{group}": factor}
        if self.vaccination == "leaky":
            self.parameter("leak", 0.01, 0.9, special=ZERO)
            sources["V"] = "leak*" + factor
        for S, factors in sources.items():
            usual, accurate = (
                factors + text.format(S=S, I=I, N=f"N{other}")
                for text in (form.text, form.accurate or form.text)
            )
            self.infect(S, self.course(group + strain)[0], usual, accurate)

    def add_reservoir(self, entry: str) -> None:
        self.model.initial["W"] = "0"
        self.model.infected.append("W")
        self.parameter("decay", 0.01, 3, RATE)
        shedding = str(self.rng.choice(["shed", "shed", "decay", "gamma"]))
        self.parameter("shed", 0.01, 1e3, RATE)
        self.flow(None, "W", f"{shedding}*I")
        self.flow("W", None, "decay*W")
        scale = f"({self.removal})*decay/{shedding}"
        if self.chance(0.5, "saturated_dose"):
            self.parameter("half", 1e-3, 10, "size", f"{shedding}/decay")
            self.parameter("betaW", 0.05, 10, RATE, f"half*{scale}", ZERO)
            self.infect("S", entry, "betaW*S*W/(half + W)")
        else:
            self.parameter("betaW", 0.05, 10, "1/(size*day)", scale, ZERO)
            self.infect("S", entry, "betaW*S*W")

    def add_vectors(self, entry: str) -> None:
        self.parameter("M0", 0.1, 100, "size")
        self.parameter("muv", 0.02, 0.5, RATE)
        self.parameter("bite", 0.02, 1, RATE)
        self.parameter("beta", 0.2, 50, RATE, f"({self.removal})*muv/(bite*M0)")
        self.model.initial |= {"U": "M0", "Z": "0"}
        self.model.infected.append("Z")
        self.model.populations.append(Population("M", ["U", "Z"], "M0", host=False))
        self.define("M", "U + Z")
        hosts = str(self.rng.choice(["N", "N0"]))
        self.infect("S", entry, f"{self.contact}beta*S*Z/{hosts}")
        self.infect("U", "Z", f"{self.contact}bite*U*I/{hosts}")
        self.flow(None, "U", f"muv*{self.rng.choice(['M', 'M0'])}")
        self.flow("U", None, "muv*U")
        self.flow("Z", None, "muv*Z")

    # Beyond the infection

    def add_behaviour(self) -> None:
        """Imitation (Bauch, 2005): x is the share who are careful, and y = 1 - x."""
        self.parameter("x0", 0.01, 0.99)
        self.parameter("kappa", 1e-4, 0.1, RATE)
        self.parameter("omega", 3, 3e4, "1/size", special=ZERO)
        self.model.initial |= {"y": "1 - x0", "x": "x0"}
        self.model.unscaled += ["x", "y"]
        self.model.invaders += [["x"], ["y"]]
        self.model.populations.append(Population("everyone", ["y", "x"], "1", host=False))
        self.flow("y", "x", "kappa*x*y*omega*I")
        self.flow("x", "y", "kappa*x*y")
        if self.chance(0.3, "social_norms"):
            self.parameter("norm", 0.05, 3, special=ZERO)
            self.flow("y", "x", "kappa*x*y*norm*x")
            self.flow("x", "y", "kappa*x*y*norm*y")
        can_vaccinate = self.demography != "closed" and self.immunity != "SIS"
        if self.choose(distancing=1, vaccinating_newborns=2 * can_vaccinate) == "distancing":
            self.parameter("care", 0.1, 0.99, special=ZERO)
            self.contact += "(1 - care*x)*"

    def add_predators(self) -> None:
        hosts = self.hosts[0]
        self.parameter("P0", 1e-3, 0.3, "size")
        self.parameter("starve", 3e-3, 0.3, RATE)
        self.parameter("gain", 0.05, 0.9)
        self.parameter("handling", 0.1, 10, "1/size", special=(0, 0))
        self.parameter("attack", 0.5, 10, "1/(size*day)", "starve*(1 + handling)/gain")
        self.parameter("prefer", 0.3, 10, special=(0, 1))
        self.model.initial["P"] = "P0"
        self.model.invaders.append(["P"])
        self.define("hunt", "attack*P/(1 + handling*N)")
        meals = [f"prefer*{x}" if x == "I" else x for x in hosts.states]
        for state, meal in zip(hosts.states, meals, strict=True):
            self.kill(hosts, state, f"hunt*{meal}")
        self.flow(None, "P", f"gain*hunt*({' + '.join(meals)})")
        self.flow("P", None, "starve*P")

    def add_demography(self, hosts: Population) -> None:
        if self.demography == "closed":
            return
        S, N = hosts.states[0], hosts.name
        births, deaths = self.births(hosts), ["mu"]
        if self.demography == "logistic":
            deaths.append(f"growth*{N}/K")
        elif self.demography == "logistic_susceptibles":
            self.kill(hosts, S, f"growth*{S}*{N}/K")
        if "vaccinating newborns" in self.model.terms:
            self.flow(None, S, f"{births}*y")
            self.flow(None, "R", f"{births}*x")
        else:
            self.flow(None, S, births)
        for rate in deaths:
            for state in hosts.states:
                self.flow(state, None, f"{rate}*{state}")
        hosts.changes[:0] = [f"+ {births}", *(f"- {rate}*{N}" for rate in deaths)]
        hosts.constant &= self.demography == "constant"

    def births(self, hosts: Population) -> str:
        if self.demography == "constant":
            return f"mu*{self.rng.choice([hosts.name, hosts.initial])}"
        if self.demography == "recruitment":
            name = "Lambda" + hosts.name[1:]
            self.parameter(name, 0.3, 3, "size/day", f"mu*{hosts.initial}", special=(1,))
            return name
        if self.demography == "exponential":
            self.parameter("b", 0.5, 3, RATE, "mu", special=(1, 1))
            return "b*N"
        self.parameter("growth", 1e-3, 1, RATE)
        self.parameter("K", 0.3, 3, "size", special=(1,))
        return "(mu + growth)*N" if self.demography == "logistic" else "growth*S"

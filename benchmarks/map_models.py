"""Published models whose regime maps are slow to make."""

import sweep


def staged(count: int) -> sweep.Model:
    """SIR with births, and an infectious period in stages (Lloyd, 2001)."""
    stages = [f"I{k}" for k in range(1, count + 1)]
    gains = ["beta*S*I", *(f"{count}*gamma*{x}" for x in stages)]
    equations = {"S": "mu - beta*S*I - mu*S"}
    equations |= {
        x: f"{gain} - ({count}*gamma + mu)*{x}" for x, gain in zip(stages, gains, strict=False)
    }
    equations["R"] = f"{gains[-1]} - mu*R"
    return sweep.Model(
        equations=equations,
        definitions={"I": " + ".join(stages)},
        parameters={"beta": 1000, "gamma": 100, "mu": 0.02},
        initial=dict.fromkeys(stages, 0) | {"S": 0.1, "I1": 1e-4, "R": "1 - S - I1"},
        infected=stages,
    )


# Chitnis, Cushing and Hyman (2006). H counts people and M mosquitoes.
MALARIA = sweep.Model(
    equations={
        "S": "0.03285 + 7.666e-5*H + 0.0146*R - (bitten + dying)*S",
        "E": "bitten*S - (0.08333 + dying)*E",
        "I": "0.08333*E - (0.003704 + delta + dying)*I",
        "R": "0.003704*I - (0.0146 + dying)*R",
        "X": "0.4*M - (biting + lost)*X",
        "Y": "biting*X - (0.1 + lost)*Y",
        "Z": "0.1*Y - lost*Z",
    },
    definitions={
        "H": "S + E + I + R",
        "M": "X + Y + Z",
        "dying": "4.212e-5 + 1e-7*H",
        "lost": "0.1429 + 2.279e-4*M",
        "contact": "18*sigma/(sigma*M + 18*H)",
        "bitten": "0.02*contact*Z",
        "biting": "contact*(0.8333*I + 0.008333*R)",
    },
    parameters={"sigma": 0.6, "delta": 3.454e-4},
    initial={"S": 400, "E": 10, "I": 30, "R": 0, "X": 1000, "Y": 100, "Z": 50},
    infected=["E", "I", "R", "Y", "Z"],
)


def dengue() -> sweep.Model:
    """Two strains with brief cross-immunity (Aguiar, Kooi and Stollenwerk, 2008)."""
    equations = {"S": "mu*(100 - S) - (f1 + f2)*S"}
    for own, other in ("12", "21"):
        equations |= {
            f"I{own}": f"f{own}*S - (52 + mu)*I{own}",
            f"R{own}": f"52*I{own} - (2 + mu)*R{own}",
            f"S{own}": f"2*R{own} - (f{other} + mu)*S{own}",
            f"J{own}": f"f{own}*S{other} - (52 + mu)*J{own}",
        }
    return sweep.Model(
        equations=equations,
        definitions={f"f{k}": f"1.04*(I{k} + phi*J{k})" for k in "12"},
        parameters={"mu": 1 / 65, "phi": 0.7},
        initial=dict.fromkeys(equations, 0) | {"S": 70, "I1": 20, "I2": 10},
        infected=["I1", "I2", "J1", "J2"],
    )

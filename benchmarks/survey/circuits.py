"""The test circuits: a part that switches a load on, at DC or as a chopper. Only the part depends on temperature."""

from dataclasses import dataclass

AMBIENT = 40.0
SUPPLY = 24.0
GATE_RESISTANCE = 22.0
PERIOD = 10e-6
CYCLES = 16
LOAD_TIME_CONSTANT = 1.5 * PERIOD  # leaves e^-10 of the start after CYCLES
STEP = PERIOD / 200


@dataclass(frozen=True)
class Bias:
    """How a part is wired and driven. The load would draw `current` through a short circuit."""

    letter: str
    model: str
    roles: tuple[str, ...]
    polarity: int
    current: float
    drive: float
    drive_resistance: float

    @property
    def load(self) -> float:
        return float(f"{SUPPLY / self.current:.4g}")


def _element(bias: Bias, n: int, parameters: str, source: str = "0") -> str:
    nodes = {"drain": f"d{n}", "gate": f"g{n}", "source": source, "kelvin": source, "tab": f"tab{n}"}
    nodes |= {"junction": f"tj{n}", "case": f"tc{n}", "ambient": f"ta{n}"}
    return f"{bias.letter}{n} {' '.join(nodes[role] for role in bias.roles)} {bias.model} {parameters}".strip()


def dc(bias: Bias, n: int = 1, parameters: str = "") -> list[str]:
    cards = [f"Vsupply{n} supply{n} 0 {bias.polarity * SUPPLY:g}", f"Rload{n} supply{n} d{n} {bias.load:g}"]
    if "gate" in bias.roles:
        cards.append(f"Vdrive{n} drive{n} 0 {bias.polarity * bias.drive:g}")
        cards.append(f"Rdrive{n} drive{n} g{n} {bias.drive_resistance:g}")
    return [*cards, _element(bias, n, parameters)]


def dc_power(bias: Bias) -> str:
    """The sum of voltage times current over the part's terminals, in the vectors of `dc`."""
    return "-v(d1)*i(vsupply1)" + ("-v(g1)*i(vdrive1)" if "gate" in bias.roles else "")


def chopper(bias: Bias, parameters: str = "") -> list[str]:
    """A transistor is the low-side switch; a diode freewheels beside a behavioural switch."""
    timing = f"0 100n 100n {PERIOD / 2:g} {PERIOD:g}"
    cards = [
        f"Vsupply1 supply1 0 {bias.polarity * SUPPLY:g}",
        f"Rload1 supply1 coil {bias.load:g}",
        f"Lload1 coil sw {bias.load * LOAD_TIME_CONSTANT:.4g}",
        "Vsense1 sw d1 0",
        ".options method=gear abstol=1e-9",  # as vendors advise; with the defaults many models stop at an edge
    ]
    if "gate" not in bias.roles:
        return [
            *cards,
            f"Vdrive1 drive1 0 PULSE(0 1 {timing})",
            f"Bswitch sw 0 I=v(sw)*(1e-6+{50 / bias.load:.4g}*v(drive1)*v(drive1))",
            "Cswitch sw 0 470p",
            _element(bias, 1, parameters, source="supply1"),
        ]
    anode, cathode = ("sw", "supply1") if bias.polarity > 0 else ("supply1", "sw")
    return [
        *cards,
        f"Dfree {anode} {cathode} freewheel temp=27",
        ".model freewheel D(is=1u n=1.2 rs=10m cjo=300p)",
        f"Vdrive1 drive1 0 PULSE(0 {bias.polarity * bias.drive:g} {timing})",
        f"Rdrive1 drive1 g1 {bias.drive_resistance:g}",
        _element(bias, 1, parameters),
    ]


def chopper_power(bias: Bias) -> str:
    if "gate" in bias.roles:
        return "v(d1)*i(vsense1)-v(g1)*i(vdrive1)"
    return "(v(d1)-v(supply1))*i(vsense1)"

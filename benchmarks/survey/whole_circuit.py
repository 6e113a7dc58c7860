"""A published circuit's peak Tj by plain ngspice: a meter in each pin, and one element's temperature iterated."""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from benchmarks.survey.plain import NoReference, run

AMBIENT = 25.0
STAGES = ((0.1, 0.01), (0.9, 1.0))  # Foster: the share of the resistance, and the time constant in s
TIME_LIMIT, BINS, ROUNDS = 180, 4000, 6
BALANCED, SETTLED, SPACING = 0.5, 0.5, 12.0  # K
# Nothing else reaches ngspice, so no fetched command does.
KEPT = (".model", ".subckt", ".ends", ".param", ".func", ".ic", ".nodeset", ".global", ".temp", ".opt")
PINS = {"d": 2, "r": 2, "q": 3, "m": 3}


@dataclass(frozen=True)
class Circuit:
    repository: str
    commit: str
    path: str
    element: str
    rth: float  # K/W
    stop: float  # s; the rest concerns the reference alone
    window: float  # s; the last so much of the run is taken to repeat for ever
    step: float
    mode: str = "ltpsa"
    uic: bool = False
    pins: int = 0  # of a subcircuit, the first so many are electrical; 0 for all
    edits: list[list[str]] = field(default_factory=list)  # patterns and replacements, for what ngspice can't read
    rail: float = 0  # V of the two supplies, for a macromodel that draws its output from ground
    self_heating: bool = False  # for a MOSFET whose heat changes how long its start-up lasts
    cause: str = ""  # words that a refusal has if it names the true cause


def cards_of(text: str) -> list[str]:
    text = re.sub(r"(?ms)^\s*\.control.*?(^\s*\.endc|\Z)", "", text.lower().replace("µ", "u"))
    lines = [re.split(r";|\s\$\s", x)[0].strip() for x in text.splitlines()]
    cards = "\n".join(x for x in lines if x and x[0] != "*").replace("\n+", " ").splitlines()
    return [x for x in cards if x[0].isalpha() or x.startswith(KEPT)]


def _heated(card: str, definitions: dict[str, list[str]], tj: float, copies: dict[str, list[str]]) -> str:
    """The card at `tj`. A subcircuit is copied, so that its other instances stay cool."""
    card = re.sub(r"\btemp(er)?\b(?!\s*=)", f"({tj})", card)
    if card[0] == "x" and (name := _head(card)[-1]) in definitions:
        if name not in copies:
            header, *body = definitions[name]
            copies[name] = [header.replace(name, f"{name}_hot", 1)]
            copies[name] += [_heated(x, definitions, tj, copies) for x in body]
        return " ".join([*_head(card)[:-1], f"{name}_hot", *card.split()[len(_head(card)) :]])
    if card[0] in "dqmjr":
        return re.sub(r"(\stc\s*=.*)?$", rf" temp={tj}\1", card, count=1)
    return card


def _head(card: str) -> list[str]:
    return re.split(r"\sparams:|\s\w+\s*=", card)[0].split()


def _deck(circuit: Circuit, text: str, tj: float) -> tuple[list[str], str]:
    """The cards, and the expression of the element's power."""
    text = "\n".join(cards_of(text))
    for pattern, replacement in circuit.edits:
        text = re.sub(pattern, replacement.replace("{tj}", str(tj)), text)
    cards, definitions, copies, open_ones, terms = [], {}, {}, [], []
    for card in text.splitlines():
        if card.startswith(".subckt"):
            open_ones.append(definitions.setdefault(card.split()[1], []))
        for body in open_ones:
            body.append(".ends" if card.startswith(".ends") else card)
        if card.startswith(".ends"):
            open_ones.pop()
    # An element may lie one level down, in a subcircuit that is used once.
    instance, _, name = circuit.element.lower().rpartition(".")
    owner = [_head(x)[-1] for x in text.splitlines() if x.split()[:1] == [instance]]
    node, source = (f"{instance}.", f"v.{instance}.") if instance else ("", "")
    within = []
    for card in filter(None, text.splitlines()):
        words = card.split()
        within = [*within, words[1]] if words[0] == ".subckt" else within[:-1] if words[0] == ".ends" else within
        if within != owner or words[0] != name:
            cards.append(card)
            continue
        for k in range(1, 1 + (circuit.pins or PINS.get(card[0], len(_head(card)) - 2))):
            cards.append(f"vmeter{k} {words[k]} meter{k} 0")
            terms.append(f"v({node}meter{k})*i({source}vmeter{k})")
            if card[0] == "m" and k == 3 and words[4] == words[3]:
                words[4] = "meter3"
            words[k] = f"meter{k}"
        if circuit.rail:
            terms.append(f"{circuit.rail}*abs({'+'.join(re.findall(r'i[(]vmeter[0-9]+[)]', ''.join(terms)))})")
        cards.append(_heated(" ".join(words), definitions, tj, copies))
    return cards + [x for body in copies.values() for x in body], "+".join(terms)


def _vector(circuit: Circuit, cards: list[str], expression: str) -> tuple[np.ndarray, np.ndarray]:
    saved = " ".join(dict.fromkeys(re.findall(r"[vi]\([\w.]+\)", expression)))
    tran = f"tran {circuit.step} {circuit.stop} 0 {circuit.step}{' uic' * circuit.uic}"
    control = ["set num_threads=1", f"save {saved}", tran, f"let found = {expression}", "write out.raw found", "quit"]
    flags = ["-D", f"ngbehavior={circuit.mode}"] if circuit.mode else []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join(["plain", *cards, ".control", *control, ".endc", ".end\n"]))
        done = run(["ngspice", "-b", "-n", *flags, "deck.cir"], TIME_LIMIT, folder)
        raw = Path(folder, "out.raw")
        data = raw.read_bytes().partition(b"Binary:\n")[2] if raw.exists() else b""
    time, values = np.frombuffer(data[: len(data) // 16 * 16]).reshape(-1, 2).T
    if len(time) < 2 or not np.isclose(time[-1], circuit.stop, rtol=1e-3, atol=0):
        raise NoReference("ngspice doesn't finish", " ".join(done.stderr.split())[-300:])
    return time, values


def _energy(circuit: Circuit, text: str, tj: float) -> tuple[np.ndarray, np.ndarray]:
    time, watts = _vector(circuit, *_deck(circuit, text, tj))
    return time, cumulative_trapezoid(watts, time, initial=0)


def plain_seconds(circuit: Circuit, text: str) -> float:
    """How long one of the reference's runs takes."""
    began = perf_counter()
    _energy(circuit, text, AMBIENT)
    return perf_counter() - began


def _self_heated(circuit: Circuit, text: str) -> float:
    """The peak rise of a MOSFET whose currents are blended, by its Tj, from copies at fixed temperatures."""
    cards, _ = _deck(circuit, text, AMBIENT)
    name, *pins, model, _ = next(x for x in cards if x.split()[0] == circuit.element.lower()).split()
    cards = [x for x in cards if x.split()[0] != name]
    temperatures = AMBIENT + SPACING * np.arange(6)
    for n, tj in enumerate(temperatures):
        cards.append(f"{name}_{n} {' '.join(f'{x}_{n}' for x in pins)} {model} temp={tj}")
        cards += [f"e{x}_{n} {x}_{n} 0 {x} 0 1" for x in pins]
    for x in pins:
        shares = (f"i(e{x}_{n})*max(0,1-abs(v(heat0)-{tj})/{SPACING})" for n, tj in enumerate(temperatures))
        cards.append(f"b{x} 0 {x} i={'+'.join(shares)}")
    cards.append(f"bheat 0 heat0 i={'+'.join(f'v({x})*i(v{x})' for x in pins)}")
    for n, (share, tau) in enumerate(STAGES):
        ohms = share * circuit.rth
        cards += [f"rheat{n} heat{n} heat{n + 1} {ohms}", f"cheat{n} heat{n} heat{n + 1} {tau / ohms}"]
        cards.append(f".ic v(heat{n})={AMBIENT}")
    cards.append(f"vheat heat{len(STAGES)} 0 {AMBIENT}")
    return float(_vector(circuit, cards, "v(heat0)")[1].max() - AMBIENT)


def _binned(energy: tuple[np.ndarray, np.ndarray], start: float, end: float) -> np.ndarray:
    edges, width = np.linspace(start, end, BINS + 1, retstep=True)
    return np.diff(np.interp(edges, *energy)) / width


def _rise(circuit: Circuit, watts: np.ndarray, length: float, cycle: bool) -> np.ndarray:
    """The network's response to a stretch of the run: from cold, or as a `cycle` that repeats."""
    time = np.linspace(0, length, BINS + 1)[1:]
    rise = np.zeros(BINS)
    for share, tau in STAGES:
        gain = -np.expm1(-time[0] / tau)
        stage = lfilter([gain * share * circuit.rth], [1, gain - 1], watts)
        rise += stage + cycle * stage[-1] / -np.expm1(-length / tau) * np.exp(-time / tau)
    return rise


def _start_up(circuit: Circuit, text: str, cold: np.ndarray, settled: float) -> float:
    """The start-up's peak rise. If it matters, each moment's power is taken between a cold run's and a hot run's."""
    if circuit.self_heating:
        return _self_heated(circuit, text)
    rise = _rise(circuit, cold, circuit.stop, cycle=False)
    if (top := rise.max()) > settled:
        per_kelvin = (_binned(_energy(circuit, text, AMBIENT + top), 0, circuit.stop) - cold) / top
        for _ in range(ROUNDS):
            rise = _rise(circuit, cold + per_kelvin * rise, circuit.stop, cycle=False)
    return float(rise.max())


def peak_tj(circuit: Circuit, text: str) -> float:
    """The higher of the start-up's peak and the settled circuit's, at its own mean temperature."""
    stop, window = circuit.stop, circuit.window
    tj, last, cold = AMBIENT, None, None
    for _ in range(ROUNDS):
        energy = _energy(circuit, text, tj)
        cold = _binned(energy, 0, stop) if cold is None else cold
        before, rise = (_rise(circuit, _binned(energy, x - window, x), window, True) for x in (stop - window, stop))
        excess = AMBIENT + rise.mean() - tj
        if abs(excess) < BALANCED:
            if abs(before.mean() - rise.mean()) > SETTLED:
                raise NoReference("it has not settled", f"{before.mean():.2f} K, then {rise.mean():.2f} K")
            return float(AMBIENT + max(_start_up(circuit, text, cold, rise.max()), rise.max()))
        slope = min((excess - last[1]) / (tj - last[0]), -0.1) if last else -1
        last, tj = (tj, excess), float(np.clip(tj - excess / slope, 0, 250))
        if tj == last[0]:
            break
    raise NoReference("no balance", f"{excess:.1f} K off at {last[0]:.1f} °C")

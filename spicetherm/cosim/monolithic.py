"""The whole electro-thermal circuit as one netlist, where ngspice can couple the elements by itself."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spicetherm.analysis.system import System
from spicetherm.arrays import Array
from spicetherm.cosim.circuit_setup import CircuitSetup
from spicetherm.cosim.dc_losses import Held
from spicetherm.cosim.devices import model_card
from spicetherm.cosim.instrument import Deck
from spicetherm.cosim.switching_losses import Switching, held_for
from spicetherm.errors import InputError, SpiceError
from spicetherm.spice.netlist import ThermalNetlist
from spicetherm.spice.parser import Block, Card
from spicetherm.spice.runner import Ngspice, failure
from spicetherm.spice.transient import add_signals, stepped_over

MAX_CYCLES = 200_000
_MAX_ROWS = 20_000  # of profiles, which a PWL source holds at the square of their length
_VBIC_AND_HICUM = ("4", "8", "9")


class Following(Deck):
    """A deck whose temperatures are voltages, and so can move during a run."""

    def substituting(self, card: Card) -> None:
        if card.name[0] not in "bregc":
            raise _impossible(card, "takes its temperature as a constant")

    def at_temperature(self, card: Card, block: Block, temperature: str) -> list[Card | str]:
        place, model = next(
            ((k, x) for k, word in enumerate(card.words) if k > 2 and (x := model_card(block, word))), (0, None)
        )
        if card.name[0] == "r":
            return self._resistor(card, model, temperature)
        node, name, rise = self.fresh("junction"), self.fresh("model"), f"{temperature}-temper"
        if model and card.name[0] == "d":
            nodes, flag, added, volts = node, " thermal", "rth0=1e9 cth0=0", rise
        elif model and model.words[2].startswith("vdmos"):
            nodes, flag, added, volts = f"{node} {node}", " thermal", "rthjc=1e9 rthca=1e9 cthj=0", temperature
        elif model and card.name[0] == "q" and model.assignments.get("level", "").strip("()") in _VBIC_AND_HICUM:
            nodes, flag, added, volts = f"{'0 ' * (place == 4)}{node}", "", "rth=1e9", rise
        else:
            raise _impossible(card, "has no self-heating model in ngspice")
        own = re.sub(r"\)?\s*$", f" {added}\\g<0>", model.with_words({1: name}).text, count=1)
        # The device's own heat flows into the source. The same heat, as measured, goes to the network.
        return [card.with_words({place: f"{nodes} {name}"}).text + flag, own, f"b{node} {node} 0 v={volts}"]

    def _resistor(self, card: Card, model: Card | None, temperature: str) -> list[Card | str]:
        """The resistor at its nominal temperature, and in series the voltage that its coefficients add."""
        given = {key: x.strip(" )") for part in (model, card) if part for key, x in part.assignments.items()}
        first, second, *_ = [*given.get("tc", "").replace(",", " ").split(), "0", "0"]
        first, second = (given.get(key, x).strip("{}'") for key, x in (("tc1", first), ("tc2", second)))
        nominal, node = given.get("tnom") or self.netlist.option("tnom", 27.0), self.fresh("series")
        if first == second == "0":
            return [card]
        rise, (a, b) = f"({temperature}-({nominal}))", card.words[1:3]
        extra = f"b{node} {a} {node} v=v({node},{b})*{rise}*(({first})+({second})*{rise})"
        return [f"{card.with_words({1: node}).text} temp={nominal}", extra]


class _Heating(Following):
    """It also drives each element's power into its junction, up to `most` watts."""

    def __init__(self, bench: CircuitSetup, junctions: Sequence[str], most: float, *, shunts: bool) -> None:
        self._most = most
        super().__init__(bench.netlist, bench.taps, [f"v({junctions[port]})" for port in bench.ports], shunts=shunts)

    def measured(self, block: Block, temperature: str, watts: str) -> None:
        limited = f"max(min({watts},{self._most:.3g}),{-self._most:.3g})"
        block.cards.append(replace(block.cards[0], text=f"{self.fresh('bheat')} 0 {temperature[2:-1]} i={limited}"))


def _impossible(card: Card, reason: str) -> InputError:
    return InputError(
        f"{card.place}: {' '.join(card.words[: 1 + (card.name == '.model')]).upper()[:60]} {reason}, so the circuit "
        "can't be written as one netlist. The built-in engine needs none: leave out --netlist and --engine."
    )


def _proven(held: Held, ngspice: Ngspice, temperature: float) -> float:
    """The highest watts at a temperature, once the coupled elements are seen to dissipate what the plain ones do."""
    following, held_at = held_for(held.bench, ngspice, Following), np.full(len(held.bench.taps), temperature)
    plain = (sample := held(held_at)).watts
    for tap, a, b in zip(held.bench.taps, plain, following(held_at).watts, strict=True):
        if abs(a - b) > 0.01 * np.abs(plain).max() + 1e-9:
            raise SpiceError(
                f"In ngspice {ngspice.version} the self-heating form of {tap.name} dissipates {b:.4g} W where the "
                f"plain one dissipates {a:.4g} W, so one netlist would mislead. Try a later ngspice."
            )
    return float(np.abs(plain if sample.cycle is None else sample.cycle).max())


def direct_netlist(system: System, held: Held, initial: Array, duration: float, stop: float, ngspice: Ngspice) -> str:
    """A netlist that runs from the free nodes' `initial` temperatures, and prints where each junction ends."""
    bench, period = held.bench, held.bench.timing.period
    if sum(x.count(duration) for x in system.waveforms if len(x.time) > 2) > _MAX_ROWS:
        raise InputError(f"One netlist holds {_MAX_ROWS} rows of profiles. Shorten the run, or use --engine builtin.")
    watts = _proven(held, ngspice, float(np.clip(system.ambient + 50, 100, 150)))
    netlist = ThermalNetlist(system, f"{bench.netlist.name} with the thermal network of {system.design.name}")
    junctions = [netlist.nodes[name] for name in system.design.device]
    _require_apart(bench, netlist)
    add_signals(netlist, 0.0, duration)
    netlist.add_losses(None)
    netlist.fill_bare_ports(10 * period if period else 1e-6 * duration)
    # More watts than any balance needs. The limit keeps a runaway's last steps above ngspice's least, and keeps
    # Newton's wilder guesses from tripping a switch that watches a junction.
    most = max(30 * watts, 1e4 / system.resistance.diagonal().min())
    deck = _Heating(bench, junctions, most, shunts=isinstance(held, Switching) and held.effort.shunts)
    cards, notes = [netlist.options(), f".tran {duration / 1e7:.3g} {float(duration)!r} 0 {duration / 2000:.3g}"], []
    if isinstance(held, Switching) and period:
        cards = held.effort.cards(bench, float(duration), 0.0)
        notes = [f"It runs through {duration / period:,.0f} cycles."]
    cards = [*bench.notes, f".global {' '.join(junctions)}", *deck.lines, *bench.settings, *cards]
    saved = [f"save v({node})" for node in junctions] * bool(period)
    start = dict(zip(system.wiring.graph.index, initial.tolist(), strict=True))
    return netlist.text(notes, start, cards, [*saved, *netlist.stop_and_print(stop)])


def _require_apart(bench: CircuitSetup, netlist: ThermalNetlist) -> None:
    ours = set(netlist.nodes.values()) - {"0"}
    for card in bench.netlist.cards:
        if card.name[0] != "." and (same := ours.intersection(card.words[1:])):
            raise InputError(f"{card.place}: One netlist needs the name {min(same)} for a thermal node. Rename one.")


def run_direct(
    system: System, held: Held, initial: Array, duration: float, stop: float, ngspice: Ngspice
) -> tuple[Array, Array]:
    """The times and the junctions' temperatures, up to `duration` or until a junction passes `stop`."""
    cycles = duration / (held.bench.timing.period or np.inf)
    if cycles > MAX_CYCLES:
        raise InputError(f"ngspice would need hours for {cycles:.2g} cycles. Shorten the run, or use --engine builtin.")
    netlist = direct_netlist(system, held, initial, duration, stop, ngspice)
    vectors = ngspice.run(netlist, patience=120 + cycles / 20, flags=held.bench.flags, duration=duration)
    names = ThermalNetlist(system, "")
    time, tj = vectors["time"], np.array([vectors[f"v({names.nodes[x]})"] for x in system.design.device]).T
    if time[-1] < duration * (1 - 1e-6) and tj[-1].max() < stop * (1 - 1e-5):
        raise failure("ngspice stopped before the end of its run.", netlist)
    if stepped_over(names, vectors, 0.0):
        raise failure("ngspice stepped over a pulse of the design.", netlist)
    return time, tj

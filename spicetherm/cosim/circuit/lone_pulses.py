"""Pulses whose period lies far beyond the netlist's own .tran, which is the usual way to write a single event."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.units import show
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.spice.ltspice_forms import split_arguments, with_calls_replaced
from spicetherm.spice.numbers import Scope, spice_number
from spicetherm.spice.respelling import whole_pulse

_FAR_BEYOND = 10  # times the .tran


def with_lone_pulses(netlist: UserNetlist) -> tuple[UserNetlist, tuple[Diagnostic, ...]]:
    """The netlist with each such pulse given once, and a warning. One that is on for half its period is a step.

    A period that is a parameter is taken as meant, so that no study can vary a train into a single event.
    """
    stop = netlist.stop_time
    if not stop:
        return netlist, ()
    at_top = {id(x) for x in netlist.top.cards}
    found: list[tuple[str, float, bool]] = []

    def once(name: str, scope: Scope, arguments: Sequence[str]) -> str | None:
        words = split_arguments(" ".join(arguments))
        if len(words) != 7 or (period := spice_number(words[6]) or 0.0) < _FAR_BEYOND * stop:
            return None
        if _seconds(words[2], scope) >= stop:  # the .tran does not show it, so it is not that run's event
            return None
        stays = (spice_number(words[5]) or 0.0) >= period / 2
        found.append((name.upper()[:40], period, stays))
        return whole_pulse(words[: 5 if stays else 6])

    cards = []
    for card in netlist.cards:
        rewrite = partial(once, card.name, netlist.scope if id(card) in at_top else Scope({}))
        cards.append(
            replace(card, text=with_calls_replaced(card.text, "pulse", rewrite)) if card.name[0] in "vi" else card
        )
    return replace(netlist, cards=tuple(cards)) if found else netlist, tuple(_remarks(found))


def _seconds(word: str, scope: Scope) -> float:
    """Zero for a subcircuit's parameter, which each instance may set."""
    try:
        return scope.value(word)
    except InputError:
        return 0.0


def _remarks(found: Sequence[tuple[str, float, bool]]) -> Iterator[Diagnostic]:
    """It may be the first of a train after all, which could be hotter."""
    for name, period, stays in found[:1]:
        others = f" (and likewise {len(found) - 1} more)" if found[1:] else ""
        text = (
            f"{name} repeats only after {show(period, 's', 3)}, far beyond the .tran, so it is taken as one "
            f"{'step' if stays else 'pulse'}{others}. If it does repeat, give circuit.period."
        )
        yield Diagnostic("pulse_taken_once", text)

"""Whether a circuit's sources fit the period that the design gives it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from spicetherm.cosim.user_circuit import UserNetlist
from spicetherm.errors import InputError, located
from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import Card
from spicetherm.units import positive, show

_SHAPES = ("pulse", "sin", "sine", "pwl", "exp", "sffm", "am")


@dataclass(frozen=True)
class Timing:
    """The period in s, None at DC, and the time by which every source has begun to repeat.

    `narrowest` is its shortest pulse or pause, as a share of the period.
    """

    period: float | None
    begins: float = 0.0
    narrowest: float = 1.0
    warnings: tuple[str, ...] = ()


def timing(flat: Sequence[Card], netlist: UserNetlist, period: float | str | None) -> Timing:
    """The timing of a netlist. A wrong period would give a wrong loss in silence, so it is refused."""
    if period is None:
        return Timing(None, warnings=tuple(_at_rest(netlist)))
    with located("circuit.period"):
        seconds = positive("It", netlist.scope.value(period) if isinstance(period, str) else period)
        begins, narrowest = 0.0, seconds
        for card in netlist.top.cards:
            shape, values = _waveform(card, netlist)
            delay, own = _times(card, shape, values)
            begins = max(begins, delay)
            if shape == "pulse" and own:
                narrowest = min(narrowest, *(x for x in (sum(values[3:6]), own - values[5]) if x > 0), own)
            if own and abs(seconds / own - max(round(seconds / own), 1)) > 2e-3:
                raise InputError(
                    f"{card.name.upper()[:40]} repeats every {show(own, 's', 5)}, but the period is "
                    f"{show(seconds, 's', 5)}. Give a time after which every source repeats; it may be an "
                    'expression of the parameters, such as "{1/fsw}".'
                )
    return Timing(seconds, begins, narrowest / seconds)


def _shape(card: Card) -> int | None:
    """Where among its words a source's waveform is named."""
    places = (k for k, word in enumerate(card.words) if k > 2 and word in _SHAPES)
    return next(places, None) if card.name[0] in "vi" else None


def _waveform(card: Card, netlist: UserNetlist) -> tuple[str, list[float]]:
    """The name of a source's waveform, and its numbers; those left out are zero."""
    if (place := _shape(card)) is None:
        return "", []
    values = []
    with suppress(InputError):  # the numbers end at the next keyword
        for word in card.words[place + 1 :]:
            values.append(netlist.scope.value(word))
    return card.words[place], values + [0.0] * 8


def _times(card: Card, shape: str, values: list[float]) -> tuple[float, float | None]:
    """When a source begins to repeat or comes to rest, and its period."""
    if shape == "pwl":
        last = max(values[::2], default=0.0)
        return (0.0, last - (spice_number(card.assignments["r"]) or 0)) if "r" in card.assignments else (last, None)
    if shape == "pulse":
        return (values[2], values[6]) if values[6] else (sum(values[2:6]), None)
    if shape in ("sin", "sine"):
        return values[3], 1 / values[2] if values[2] else None
    return (values[4] + 7 * values[5] if shape == "exp" else 0.0), None


def _at_rest(netlist: UserNetlist) -> Iterator[str]:
    """A warning for each source that varies although no period was given."""
    for card in netlist.cards:
        if (place := _shape(card)) is None and not (card.name[0] in "beg" and re.search(r"(?i)\btime\b", card.text)):
            continue
        name = card.name.upper()[:40]
        if place is not None and "dc" not in card.words[3:] and card in netlist.top.cards:
            raise InputError(
                f"{card.place}: {name} varies with time, so a DC answer would be wrong. "
                "Give [circuit] a `period`, or the source a DC value."
            )
        yield f"{name} varies with time, but [circuit] has no `period`, so only its DC value counts."

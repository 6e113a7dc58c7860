"""A user's netlist, cut down to the cards that describe the circuit.

ngspice never sees the file itself, only cards of known kinds that are written anew. So nothing in it can run a command.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.spice.dialect import Dialect, dialect_of
from spicetherm.spice.library import part_in_use
from spicetherm.spice.ltspice_forms import default_models, require_no_special_function, with_lead_currents
from spicetherm.spice.numbers import Scope, spice_number
from spicetherm.spice.parser import Block, Card, nest
from spicetherm.spice.respelling import respelling_notes, respelt
from spicetherm.spice.steps import combinations_of, step_values, stepped_parameter
from spicetherm.spice.usage import without_unused_parameters

_KEPT = re.compile(r"\.(model|subckt|ends|params?|func|global|ic|nodeset|opt(ions?)?|temp|if|elseif|else|endif)")
_LEFT_OUT = re.compile(r"\.(control|tran|dc|ac|noise|tf|pz|sens|disto|pss|sp|four|step|mc|wcase|meas(ure)?)")
_IDLE = re.compile(r"\.(op|title|save|print|plot|probe(64)?|width|backanno|csparam|watch|wave|net|(un)?prot(ect)?)")


@dataclass(frozen=True, eq=False)
class UserNetlist:
    """`uic` says that its own transient analysis starts from initial conditions and not from an operating point."""

    name: str
    cards: tuple[Card, ...]
    uic: bool = False
    warnings: tuple[Diagnostic, ...] = ()
    tran: Card | None = None
    dialect: Dialect = field(default_factory=Dialect)
    step_cards: Mapping[str, Card] = field(default_factory=dict)  # by the parameter that each steps

    @classmethod
    def of(cls, name: str, cards: Iterable[Card], own: Path | None = None) -> UserNetlist:
        """The circuit among all the cards of the file `own` and of the libraries that it includes."""
        given = list(cards)
        every, notes = part_in_use(
            nest([*given, *default_models(given), *_stepped_only(given)]), own, _is_known_command
        )
        require_no_special_function(every)
        steps = {key: x for x in every if (key := stepped_parameter(x))}
        notes += filter(None, map(_change_warning, every))
        changes = [respelt(card) for card in with_lead_currents(every)]
        needed = without_unused_parameters([x for change in changes for x in change.cards])
        kept = tuple(x for x in needed if _describes_the_circuit(x))
        # An .op is what a check runs anyway, and a .tran gives the first run its length.
        others = (x.name for x in every if x.name not in (".op", ".tran", ".step"))
        if dropped := dict.fromkeys(filter(_LEFT_OUT.fullmatch, others)):
            verb = "is" if len(dropped) == 1 else "are"
            notes.insert(
                0, about(name, Diagnostic("analysis_left_out", f"Its own {', '.join(dropped)} {verb} left out."))
            )
        notes += respelling_notes(changes, kept)
        uic = any(x.name == ".tran" and {"uic", "startup"} & {*x.words} for x in every)
        tran = next((x for x in reversed(needed) if x.name == ".tran"), None)
        return cls(name, kept, uic, tuple(notes), tran, dialect_of(needed), steps)

    @property
    def compatibility(self) -> str:
        """The mode of ngspice that its cards call for."""
        return self.dialect.mode

    @cached_property
    def top(self) -> Block:
        """Its top level."""
        return nest(self.cards)

    @cached_property
    def scope(self) -> Scope:
        """The parameters of its top level."""
        return Scope(self.top.parameters)

    @cached_property
    def values(self) -> Mapping[str, float]:
        """Those of them that are plain numbers, or can be worked out."""
        found = {}
        for name in self.top.parameters:
            with suppress(InputError):
                found[name] = self.scope.lookup(name, 0)
        return found

    @property
    def steps(self) -> tuple[dict[str, float], ...]:
        """Every combination of the values that its .step cards give."""
        used = {name: x for name, x in self.step_cards.items() if name in self.top.parameters}
        return combinations_of({name: step_values(x, self.scope) for name, x in used.items()})

    def values_with(self, given: Mapping[str, float]) -> Mapping[str, float]:
        """Its parameters when some have other values."""
        return self.with_values(given).values

    @property
    def stop_time(self) -> float | None:
        """The time in s at which its own .tran ends, if it has one that can be worked out."""
        times = [x for x in self.tran.words[1:3] if x[0] in "0123456789.{'+"] if self.tran else []
        with suppress(InputError):
            # LTspice allows the stop time alone.
            if times and (stop := self.scope.value(times[-1])) > 0:
                return stop
        return None

    def option(self, name: str, default: float) -> float:
        """The last value that its .options give to `name`; .temp counts as one."""
        texts = [x.assignments.get(name) for x in self.top.cards if x.name.startswith(".opt")]
        texts += [re.split(r"[\s=]+", x.text)[-1] for x in self.top.cards if x.name == f".{name}"]
        return next((self.scope.value(x) for x in reversed(texts) if x), default)

    def with_values(self, given: Mapping[str, object]) -> UserNetlist:
        """The netlist with other values for some parameters. Those that depend on them follow."""
        changed = {}
        for name, raw in given.items():
            with error_context(f"param.{name}"):
                if (key := name.lower()) not in self.top.parameters:
                    known = suggest(key, self.top.parameters) if self.top.parameters else "Add one, and use it."
                    raise InputError(f"{self.name} has no such .param. {known}", kind="missing")
                changed[key] = repr(_number(raw))
        own = {id(x) for x in self.top.cards if x.name.startswith(".param") and changed.keys() & x.assignments.keys()}
        cards = (_assigned(x, changed) if id(x) in own else x for x in self.cards)
        steps = {name: x for name, x in self.step_cards.items() if name not in changed}
        return replace(self, cards=tuple(cards), step_cards=steps) if changed else self


def _stepped_only(cards: Sequence[Card]) -> Iterator[Card]:
    """A .param for each parameter that only a .step gives a value."""
    defined = {name for x in cards if x.name in (".param", ".params") for name in x.assignments}
    for card in cards:
        if (name := stepped_parameter(card)) and name not in defined:
            yield replace(card, text=f".param {name}={step_values(card, Scope(nest(cards).parameters))[0]!r}")


def _change_warning(card: Card) -> Diagnostic | None:
    """A warning if a card that is left out changes the circuit."""
    if card.name == ".control" and card.words[1:]:
        text = f"This .control block changes the circuit with `{card.words[1]}`, and is left out."
    elif card.name == ".step" and not stepped_parameter(card):
        text = "Only a .step of a parameter is followed, so this one is left out."
    else:
        return None
    return about(
        card.place, Diagnostic("circuit_change_left_out", f"{text} Put the values that matter into the circuit.")
    )


def _assigned(card: Card, changed: Mapping[str, str]) -> Card:
    pairs = (f"{name}={changed.get(name, text)}" for name, text in card.assignments.items())
    return replace(card, text=f".param {' '.join(pairs)}")


def _number(raw: object) -> float:
    if isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 1e300:
        return float(raw)
    text = str(raw).replace(" ", "")
    if re.search(r"\dM(?![Ee][Gg])", text):
        raise InputError(f"SPICE reads the M in {text[:40]} as milli. Write Meg or m.", kind="ambiguous")
    if (value := spice_number(text.lstrip("+-"))) is None or value > 1e300:
        raise InputError(f"{text[:40]!r} is no number. Give one such as 4.7k.")
    return -value if text[0] == "-" else value


def _is_known_command(card: Card) -> bool:
    name = card.name.partition("(")[0]
    return any(pattern.fullmatch(name) for pattern in (_KEPT, _LEFT_OUT, _IDLE))


def _describes_the_circuit(card: Card) -> bool:
    name = card.name.partition("(")[0]
    if _LEFT_OUT.fullmatch(name) or _IDLE.fullmatch(name):
        return False
    if not _KEPT.fullmatch(name) and not re.match(r"[A-Za-z]\S*\s+\S", card.text):
        raise InputError(
            f"{card.text[:40]!r} is no element or known card. Make it a comment.", kind="unreadable", place=card.place
        )
    if re.search(r"(?i)`|\\$|[\0-\x08\x0a-\x1f]|\bd_(?:process|cosim)\b", card.text):
        raise InputError(
            "Backquotes, control characters, a closing backslash and models that start other programs "
            "are not passed to ngspice. Take it out; a line goes on with + on the next.",
            kind="unsupported",
            place=card.place,
        )
    return True

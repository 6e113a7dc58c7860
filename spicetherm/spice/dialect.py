"""The quirks of SPICE's dialects, and of ngspice's versions."""

import re
from dataclasses import replace

from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import Card

_PARASITIC = re.compile(r"(?i)\s(rser|lser|rpar|cpar)\s*=\s*(\{[^}]*\}|\S+)")
FLAGS = {"ngspice": (), "pspice": ("-D", "ngbehavior=psa"), "ltspice": ("-D", "ngbehavior=ltpsa")}


def respelt(card: Card) -> list[Card]:
    """A card without those spellings of other simulators that ngspice takes in no mode."""
    text, kind = re.sub("[µμ]", "u", card.text), card.name[0]
    if kind == "r":
        text = re.sub(r"(?i)\stc\s*=\s*([^\s,]+)\s*,\s*", r" tc1=\1 tc2=", text)
        text = re.sub(r"(?i)\sr\s*=\s*([^\s{'][^=]*[*/(][^=]*)$", r" r={\1}", text)
    card = replace(card, text=text)
    if kind not in "lcv" or len(card.words) < 3:
        return [card]
    # LTspice gives inductors, capacitors and sources their parasitics as parameters.
    given = {x[1].lower(): x[2] for x in _PARASITIC.finditer(text) if spice_number(x[2]) != 0}
    (name, a, b), more = card.words[:3], []
    card, stem = replace(card, text=_PARASITIC.sub("", text)), re.sub(r"\W", "_", name)
    for key, value in given.items():
        if key.endswith("par"):
            more.append(f"{key}_{stem} {a} {b} {value}")
        else:
            more.append(f"{key}_{stem} {card.words[2]} {key}_{stem} {value}")
            card = card.with_words({2: f"{key}_{stem}"})
    return [card, *(replace(card, text=x) for x in more)]

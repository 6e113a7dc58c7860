"""Other simulators' spellings that ngspice refuses or misreads in every mode, written so that they mean the same."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.spice.ltspice_forms import split_arguments, translated, with_calls_replaced
from spicetherm.spice.numbers import spice_number
from spicetherm.spice.parser import Card

_PARASITIC = re.compile(r"(?i)\s(rser|lser|rpar|cpar)\s*=\s*(\{[^}]*\}|\S+)")
# What LTspice shows in its list of parts. None of it enters a simulation.
_LABELS = re.compile(r"(?i)(?<=[\s(,])(?:mfg|type|iave|ipk|vpk|diss|vceo|icrating)\s*=\s*(?:\"[^\"]*\"|[^\s()]*)")
_RATINGS = re.compile(r"(?i)\s(?:noiseless(?!\S)|(?:tol|pwr|irms|ipk|mfg|pn|type)\s*=\s*(?:\"[^\"]*\"|[^\s{'(]+))")
_CHARACTERS = str.maketrans({"µ": "u", "μ": "u", "\u2212": "-", "\xa0": " ", "\f": " "})
_BUILT_IN = (
    "if|v|i|abs|sqrt|exp|ln|log|log10|pow|pwr|pwrs|min|max|limit|sgn|stp|u|uramp|table|ddt|"
    "sin|cos|tan|sinh|cosh|tanh|asin|acos|atan|arctan|asinh|acosh|atanh|floor|ceil"
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_OUTPUT_OPTIONS = re.compile(
    r"(?i)(?:savecurrents\w*|interp|no(?:init|acct|mod|page|echo|refvalue)|acct|list|node|opts|post|probe|filetype"
    r"|plotwinsize|plot(?:rel|abs|vn)tol|numdgt|measdgt|meascplxfmt|fastaccess|width|keepopinfo|autostop)(?!\w)"
)
_LARGEST_EXPONENT = 227  # where ngspice's own exp() ends, at 1e99
_BRIEF = 1e-6  # of its period; the width of a pulse that has none
_SHORT_EDGE = "1n"
_LEAST_EMISSION = 0.25  # the N of a diode; with less, its IS grows as if its band gap were over 4.4 eV
# The place of an element's first value among its words; before that, a word such as 1A is a node.
_FIRST_VALUE = {"r": 3, "c": 3, "l": 3, "v": 3, "i": 3, "f": 4, "h": 4, "e": 5, "g": 5}


@dataclass(frozen=True)
class Respelling:
    """The `cards` that take the place of `original`, and what a user is to be told of the changes."""

    original: Card
    cards: tuple[Card, ...]
    remarks: tuple[str, ...]


def respelt(card: Card) -> Respelling:
    """A card as ngspice can read it."""
    changed = _plain_spelling(card)
    remarks = []
    for rule, remark in _RULES:
        if (text := rule(changed)) != changed.text:
            changed = replace(changed, text=text)
            remarks.append(remark)
    cards = [x for part in _with_parasitics(changed) for x in translated(part)]
    return Respelling(
        card, tuple(_simulation_options(changed) if card.name.startswith(".opt") else cards), tuple(remarks)
    )


def respelling_notes(changes: Iterable[Respelling], kept: Sequence[Card]) -> Iterator[Diagnostic]:
    """One note for each kind of change among the cards that are `kept`."""
    places = {(x.file, x.line) for x in kept}
    found: dict[str, list[Card]] = {}
    for change in (x for x in changes if (x.original.file, x.original.line) in places):
        for remark in change.remarks:
            found.setdefault(remark, []).append(change.original)
    for remark, (first, *more) in found.items():
        place = f"{first.place} and {len(more)} more" if more else first.place
        yield about(place, Diagnostic("card_rewritten", remark))


def _plain_spelling(card: Card) -> Card:
    """The changes that are unambiguous, and so need no note."""
    text = card.text.replace("Âµ", "u").translate(_CHARACTERS)
    if card.name[0] in "rcl":
        text = _RATINGS.sub("", text)
    if card.name[0] == "r":
        text = re.sub(r"(?i)\stc\s*=\s*\(\s*([^\s,()]+)[\s,]+([^\s,()]+)\s*\)", r" tc1=\1 tc2=\2", text)
        text = re.sub(r"(?i)\stc\s*=\s*([^\s,]+)\s*,\s*", r" tc1=\1 tc2=", text)
        text = re.sub(r"(?i)\sr\s*=\s*([^\s{'][^=]*[*/(][^=]*)$", r" r={\1}", text)
    elif card.name == ".model":
        # LTspice takes braces around a model's parameters for brackets.
        text = re.sub(r"^(\S+\s+\S+\s+\w+)\s*\{(\s*\w+\s*=.*)\}$", r"\1(\2)", text)
        text = _ideal_diode(replace(card, text=re.sub(r"(?i)\bako\s*:\s*", "ako:", _LABELS.sub("", text))))
        text = _whole_switch(replace(card, text=text))
    elif card.name[0] in "vi":
        text = with_calls_replaced(text, "pulse", whole_pulse)
    elif card.name[0] == "x":
        text = _without_hyphen(replace(card, text=text), len(card.words) - 1)
    elif card.name in (".param", ".params", ".subckt"):
        text = re.sub(r"(?i),\s*(?=[a-z_]\w*\s*=(?!=))", " ", text)
    if card.name in (".subckt", ".ends"):
        text = _without_hyphen(replace(card, text=text), 1)
    return replace(card, text=text)


def _without_hyphen(card: Card, place: int) -> str:
    """ngspice reads a hyphen in the name of a subcircuit with parameters as a minus."""
    name = "".join(card.words[place : place + 1])
    return card.with_words({place: name.replace("-", "_hyphen_")}).text if "-" in name else card.text


def _ideal_diode(model: Card) -> str:
    """ngspice needs brackets around LTspice's ideal diode, and without Roff would have it conduct both ways."""
    found = re.fullmatch(r"(?i)(\S+\s+\S+\s+d)\b\s*\(?(.*?)\)?\s*", model.text)
    if not found or not model.assignments.keys() & {"ron", "vfwd", "roff"}:
        return model.text
    return f"{found[1]}({found[2]}{'' if 'roff' in model.assignments else ' roff=1G'})"


def _steady_clamp(model: Card) -> str:
    """Macromodels make ideal diodes with an N such as 0.01, whose IS would grow a millionfold in each kelvin."""
    found = re.search(r"(?i)(?<=[\s(,])n\s*=\s*(?:\{([^}]*)\}|([^\s(),']+))", model.text)
    if model.name != ".model" or model.words[2:3] != ("d",) or not found or "eg" in model.assignments:
        return model.text
    emission = found[1] or found[2]
    if (spice_number(emission) or 0) >= _LEAST_EMISSION:
        return model.text
    is_junction = f"(({emission})>={_LEAST_EMISSION})"
    laws = [f"{x}={{{usual}*{is_junction}}}" for x, usual in (("eg", 1.11), ("xti", 3)) if x not in model.assignments]
    return f"{model.text[: found.start()]}{' '.join(laws)} {model.text[found.start() :]}"


def _whole_switch(model: Card) -> str:
    """ngspice reads a VSWITCH only if it has one kind of threshold. Von and Voff decide, and are 1 and 0 by default."""
    found = re.fullmatch(r"(?i)(\S+\s+\S+\s+vswitch)\b\s*(?:\((.*)\)|(.*))", model.text)
    given = model.assignments.keys()
    if not found or (given & {"vt", "vh"} and not given & {"von", "voff"}):
        return model.text
    kept = re.sub(r"(?i)\bv[th]\s*=\s*(?:\{[^}]*\}|[^\s,]+)", "", found[2] or found[3] or "")
    defaults = [f"{name}={value}" for name, value in (("von", 1), ("voff", 0)) if name not in given]
    return f"{found[1]}({' '.join([*kept.split(), *defaults])})"


def whole_pulse(arguments: Sequence[str]) -> str | None:
    """Versions of ngspice differ on a width or a period that is zero or missing, so neither is left to them."""
    given = split_arguments(" ".join(arguments))
    if len(given) < 2:
        return None
    low, high, delay, rise, fall, width, period, *rest = [*given, *["0"] * (7 - len(given))]
    has_width, has_period = (spice_number(x) != 0 for x in (width, period))
    if has_period:
        brief = f"{{{_BRIEF}*({period.strip('{}')})}}"
        return None if has_width else f"pulse({' '.join([low, high, delay, rise, fall, brief, period, *rest])})"
    rise, fall = (x if spice_number(x) != 0 else _SHORT_EDGE for x in (rise, fall))
    spans = [f"({x.strip('{}')})" for x in (delay, rise, width, fall)][: 4 if has_width else 2]
    points = zip(accumulate(spans, "{}+{}".format), (low, high, high, low), strict=False)
    return f"pwl({' '.join(f'{{{time}}} {value}' for time, value in points)})"


def _threshold_drift(card: Card) -> str:
    """ngspice 46 turned the sign of a VDMOS's `tcvth`, so the drift is written into the threshold itself.

    LTspice's `vtotc` is added to an n-channel's threshold. Any other is taken to fall with heat, as real ones do.
    """
    if card.name != ".model" or "vdmos" not in card.words[2:3]:
        return card.text
    pattern = r"(?i)(?<=[\s(,])({})\s*=\s*(\{{[^}}]*\}}|[^\s(),]+)"
    drift, threshold, nominal = (re.search(pattern.format(x), card.text) for x in ("tcvth|vtotc", "vto|vth0", "tnom"))
    if not (drift and threshold):
        return card.text
    is_p_channel = bool(re.search(r"(?i)\bpchan\b", card.text))
    slope = f"({drift[2].strip('{}')})"
    if is_p_channel or drift[1].lower() == "tcvth":
        slope = f"({'' if is_p_channel else '-'}abs{slope})"
    value = f"vto={{({threshold[2].strip('{}')})+{slope}*(temper-({nominal[2].strip('{}') if nominal else 27}))}}"
    return card.text.replace(drift[0], "").replace(threshold[0], value)


def _in_expressions(card: Card, pattern: str, replacement: str) -> str:
    """The text with a substitution made from its first expression or assignment on."""
    start = found.start() if (found := re.search(r"[={']", card.text)) else len(card.text)
    return card.text[:start] + re.sub(pattern, replacement, card.text[start:], flags=re.IGNORECASE)


def _in_numbers(card: Card, pattern: str, replacement: str) -> str:
    """The text with a substitution made in each number that is a value, and not the name of a node or a model."""
    whole = re.compile(pattern, re.IGNORECASE)
    words = card.words
    first = 1 if card.name == ".tran" else _FIRST_VALUE.get(card.name[0], len(words))
    if words[3:4] == ("poly",) and "".join(words[4:5]).isdecimal():
        first = 5 + int(words[4]) * (2 if card.name[0] in "eg" else 1)
    values = {k: x for k, x in enumerate(words) if k >= first and whole.fullmatch(x.lstrip("+-"))}
    text = card.with_words({k: whole.sub(replacement, x) for k, x in values.items()}).text
    start = found.start() if (found := re.search(r"[={']", text)) else len(text)
    tokens = r"(?i)\b[vi]\([^()]*\)|\"[^\"]*\"|[a-z_]\w*|" + _NUMBER + r"\w*"
    tail = re.sub(tokens, lambda x: whole.sub(replacement, x[0]) if whole.fullmatch(x[0]) else x[0], text[start:])
    return text[:start] + tail


def _space_before_bracket(card: Card) -> str:
    return _in_expressions(card, rf"(?<![\w.])({_BUILT_IN})\s+\(", r"\1(")


def _arctan(card: Card) -> str:
    return card.text if card.words[:2] == (".func", "arctan") else _in_expressions(card, r"\barctan\(", "atan(")


def _atto(card: Card) -> str:
    return _in_numbers(card, r"(\d+\.?\d*|\.\d+)" + ("af?" if card.name[0] == "c" else "af"), r"\1e-18")


def _amperes(card: Card) -> str:
    return _in_numbers(card, rf"({_NUMBER})a(?:mps?|mperes?)?", r"\1")


def _multiplier_as_point(card: Card) -> str:
    if card.name[0] not in "rcl" and card.name not in (".param", ".params", ".subckt"):
        return card.text
    text = _in_numbers(card, r"(\d+)(meg|[kmunp])(\d{1,2})(?:[fh]|ohms?)?", r"\1.\3\2")
    return _in_numbers(replace(card, text=text), r"(\d+)r(\d{1,3})", r"\1.\2")


def _bare_parameter(card: Card) -> str:
    """`.param a 2` has no equals sign, and ngspice ends `.param a=1 + 1 b=2` at the first space."""
    if card.name not in (".param", ".params") or re.match(r"\S+\s+\w+\s*\(", card.text):
        return card.text
    if not card.assignments:
        return re.sub(r"^(\S+\s+[A-Za-z_]\w*)\s+(\{.*\}|\S+)$", r"\1=\2", card.text)
    spaced = [
        x for x, text in card.assignments.items() if re.search(r"\s[-+*/]|[-+*/]\s", text) and text[0] not in "{'\""
    ]
    if not spaced:
        return card.text
    return ".param " + " ".join(f"{x}={{{t}}}" if x in spaced else f"{x}={t}" for x, t in card.assignments.items())


_RULES: tuple[tuple[Callable[[Card], str], str], ...] = (
    (_space_before_bracket, "The space after a function's name, as in `if (`, is taken out for ngspice."),
    (_arctan, "arctan() is passed to ngspice as atan()."),
    (_atto, "A capacitance such as 10aF is read as attofarads, which ngspice before version 40 would not do."),
    (_amperes, "A value such as 10A is read as amperes. From version 40, ngspice by itself would read the A as atto."),
    (_multiplier_as_point, "A value such as 4k7 is read as 4.7k. ngspice by itself would read 4k."),
    (_threshold_drift, "A VDMOS threshold's drift is written so that every version of ngspice reads it alike."),
    (_steady_clamp, "A diode with an N under 0.25 is taken as an ideal clamp, whose IS does not change with heat."),
    (_bare_parameter, "A .param is passed to ngspice as name={value}, the form that it reads whole."),
)


def parasitic_name(key: str, element: str) -> str:
    """The name of the card that stands for an element's parasitic, such as its "rser"."""
    return key + "_" + re.sub(r"\W", "_", element)


def _simulation_options(card: Card) -> list[Card]:
    """An .options card without those that only concern output, some of which spoil a run. Its flags come first."""
    items = [x for x in split_arguments(re.sub(r"\s*=\s*", "=", card.text))[1:] if not _OUTPUT_OPTIONS.match(x)]
    return [replace(card, text=" ".join([".options", *sorted(items, key=lambda x: "=" in x)]))] if items else []


def without_exp_clamp(card: Card) -> Card:
    """In PSpice's mode, ngspice makes exp(x) a straight line above 14, which neither PSpice nor LTspice does."""
    if card.name[0] not in "begr" and card.name != ".func":
        return card
    start = found.start() if (found := re.search(r"[={']", card.text)) else len(card.text)
    values = with_calls_replaced(
        card.text[start:], "exp", lambda x: f"pow({math.e!r},min({','.join(x)},{_LARGEST_EXPONENT}))"
    )
    return replace(card, text=card.text[:start] + values)


def _with_parasitics(card: Card) -> list[Card]:
    """LTspice gives inductors, capacitors and sources their parasitics as parameters."""
    if card.name[0] not in "lcv" or len(card.words) < 3:
        return [card]
    given = {x[1].lower(): x[2] for x in _PARASITIC.finditer(card.text) if spice_number(x[2]) != 0}
    name, a, b = card.words[:3]
    more = []
    card = replace(card, text=_PARASITIC.sub("", card.text))
    for key, value in given.items():
        own = parasitic_name(key, name)
        if key.endswith("par"):
            more.append(f"{own} {a} {b} {value}")
        else:
            more.append(f"{own} {card.words[2]} {own} {value}")
            card = card.with_words({2: own})
    # Each of m parts in parallel has parasitics of its own.
    copies = f" m={found[1]}" if (found := re.search(r"(?i)\sm\s*=\s*(\{[^}]*\}|\S+)", card.text)) else ""
    return [card, *(replace(card, text=x + copies) for x in more)]

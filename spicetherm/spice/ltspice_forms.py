"""LTspice's everyday elements that ngspice lacks, each written with elements that it has."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, count, pairwise, product

from spicetherm.core.errors import InputError
from spicetherm.spice.parser import Card

_KNEE = 1.0  # V; below it a load of constant power is a resistor, as LTspice's is by default
_LOAD_KNEE = 0.25  # V; the same for a current source that is marked `load`
_MAX_ORDER = 12  # of a transfer function
_Polynomial = dict[int, str]  # the expression of each coefficient, by the power of s
_DEFAULT_MODELS = {"d": ("d",), "q": ("npn", "pnp"), "m": ("nmos", "pmos"), "j": ("njf", "pjf")}
_LEAD_CURRENT = re.compile(r"(?i)(?<![\w.])i([bcdegs])\(\s*([^\s(),]+)\s*\)")
_SPECIAL_FUNCTIONS = frozenset(
    ("ota", "inv", "buf", "and", "or", "xor", "schmitt", "schmtbuf", "schmtinv", "diffschmtbuf", "dflop", "srflop")
) | {"counter", "phasedet", "samplehold", "modulator", "modulate", "modulate2", "varistor"}


def translated(card: Card) -> list[Card]:
    """The cards that take the place of one."""
    form = _FORMS.get(card.name[0])
    texts = form(card) if form else [card.text]
    return [replace(card, text=x) for text in texts for x in _with_functions(card, text)]


def split_arguments(text: str) -> list[str]:
    """The parts of a text between the commas and the spaces that stand outside brackets."""
    return _split(text, r"[\s,]")


def _split(text: str, separator: str) -> list[str]:
    parts = [""]
    depth = 0
    for character in text:
        depth += (character in "({") - (character in ")}")
        if depth == 0 and re.match(separator, character):
            parts.append("")
        else:
            parts[-1] += character
    return [x.strip() for x in parts if x.strip()]


def closing(text: str, opening: int) -> int:
    """The place of the bracket that closes the one at `opening`; the text's length if none does."""
    depth = 0
    for place in range(opening, len(text)):
        depth += (text[place] == "(") - (text[place] == ")")
        if depth == 0:
            return place
    return len(text)


def with_calls_replaced(text: str, names: str, rewrite: Callable[[list[str]], str | None]) -> str:
    """The text with each call of a function rewritten from its arguments, the inner ones first."""
    for call in reversed(list(re.finditer(rf"(?i)(?<![\w.])(?:{names})\s*\(", text))):
        end = closing(text, call.end() - 1)
        if end < len(text) and (new := rewrite(_split(text[call.end() : end], ","))):
            text = text[: call.start()] + new + text[end + 1 :]
    return text


def _table(arguments: Sequence[str], *, has_pwl: bool = True) -> str | None:
    """ngspice's pwl() goes on beyond its ends, where a table holds its last value. Parameters have no pwl() at all."""
    if len(arguments) < 5 or len(arguments) % 2 == 0:
        return None
    value, *points = (x.strip("{}") for x in arguments)
    if has_pwl:
        return f"pwl(min(max({value},{points[0]}),{points[-2]}),{','.join(points)})"
    rows = pairwise(zip(points[::2], points[1::2], strict=True))
    ramps = (f"(({y})-({b}))*min(max((({value})-({a}))/(({x})-({a})+1e-30),0),1)" for (a, b), (x, y) in rows)
    return f"(({points[1]})+{'+'.join(ramps)})"


def _stem(card: Card) -> str:
    return re.sub(r"\W", "_", card.name)


def _with_functions(card: Card, text: str) -> list[str]:
    """A card with its tables respelt, and a matched line for each delay of a behavioural source."""
    if text[0] in "eEgG":
        return [text]
    if text[0] not in "bB":
        head, *values = re.split(r"(?=[={'])", text, maxsplit=1)
        return [head + with_calls_replaced("".join(values), "table|tbl", partial(_table, has_pwl=False))]
    head, equals, expression = text.partition("=")
    more = []
    serial = count()

    def delayed(arguments: Sequence[str]) -> str | None:
        if len(arguments) < 2:
            return None
        node = f"delay{next(serial)}_{_stem(card)}"
        more.append(f"b{node} {node}_in 0 v={arguments[0]}")
        more.append(f"t{node} {node}_in 0 {node} 0 z0=1 td={{{arguments[1].strip('{}')}}}")
        more.append(f"r{node} {node} 0 1")
        return f"v({node})"

    expression = with_calls_replaced(with_calls_replaced(expression, "table|tbl", _table), "(?:abs)?delay", delayed)
    return [head + equals + expression, *more]


def _coupling(card: Card) -> list[str]:
    name, *windings, factor = split_arguments(card.text)
    if len(windings) <= 2:
        return [card.text]
    return [f"{name}_{k} {a} {b} {factor}" for k, (a, b) in enumerate(combinations(windings, 2), 1)]


def _sum(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    return a | b | {k: f"({a[k]}+{b[k]})" for k in a.keys() & b.keys()}


def _product(a: _Polynomial, b: _Polynomial) -> _Polynomial:
    total: _Polynomial = {}
    for (j, x), (k, y) in product(a.items(), b.items()):
        total = _sum(total, {j + k: y if x == "1" else x if y == "1" else f"{x}*{y}"})
    if max(total) > _MAX_ORDER or max(map(len, total.values())) > 20_000:
        raise ValueError
    return total


def _ratio(node: ast.expr, words: Sequence[str]) -> tuple[_Polynomial, _Polynomial]:
    """An expression in s as a numerator and a denominator. Its other names stand for `words`, as w0, w1 and so on."""
    text = ast.unparse(node)
    if not re.search(r"\bs\b", text):
        return {0: "(" + re.sub(r"w(\d+)", lambda x: words[int(x[1])], text).replace(" ", "") + ")"}, {0: "1"}
    if isinstance(node, ast.Name):
        return {1: "1"}, {0: "1"}
    if isinstance(node, ast.UnaryOp):
        above, below = _ratio(node.operand, words)
        return _product(above, {0: "(-1)" if isinstance(node.op, ast.USub) else "1"}), below
    if not isinstance(node, ast.BinOp):
        raise ValueError
    (a, b), (c, d) = _ratio(node.left, words), _ratio(node.right, words)
    if isinstance(node.op, ast.Pow):
        power = float(c[0].strip("()")) if c.keys() == d.keys() == {0} else 0.0
        if power not in range(1, _MAX_ORDER + 1):
            raise ValueError
        c, d = a, b
        for _ in range(int(power) - 1):
            c, d = _product(a, c), _product(b, d)
        return c, d
    if isinstance(node.op, ast.Mult):
        return _product(a, c), _product(b, d)
    if isinstance(node.op, ast.Div):
        return _product(a, d), _product(b, c)
    c = _product(c, {0: "(-1)" if isinstance(node.op, ast.Sub) else "1"})
    return _sum(_product(a, d), _product(c, b)), _product(b, d)


def _transfer_function(card: Card, expression: str) -> tuple[_Polynomial, _Polynomial]:
    # Python's parser reads the structure only: SPICE's numbers and names are kept from it.
    token = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?\w*|\w+"
    expression = expression.lower().replace("^", "**").replace("{", "(").replace("}", ")")
    words = re.findall(token, expression)
    shape = re.sub(token, lambda x: "s" if x[0] == "s" else f"w{words.index(x[0])}", expression)
    try:
        above, below = _ratio(ast.parse(shape, mode="eval").body, words)
        if max(above) <= max(below):
            return above, below
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"{card.name.upper()[:40]} is a Laplace source, which is read only as a ratio of polynomials in s with "
        f"up to {_MAX_ORDER} poles and no more zeros than poles. Write it so, or build it from R, L and C.",
        kind="unsupported",
        place=card.place,
    )


def _laplace(card: Card, head: str, signal: str, expression: str) -> list[str]:
    """A chain of integrators. Node k holds (s/w)**k times node 0, where the poles' mean w keeps all of a size."""
    above, below = _transfer_function(card, expression)
    order, lowest = max(below), min(below)
    w = f"pow(abs({below[lowest]}/({below[order]})),{1 / (order - lowest)!r})" if order > lowest else "1"
    z = f"laplace_{_stem(card)}_"

    def gain(coefficient: str, k: int) -> str:
        return f"{{{coefficient}/({below[order]})/pow({w},{order - k})}}"

    cards = [f"{head} {z}out 0 1", f"b{z}in 0 {z}{order} i={signal}", f"r{z}in {z}{order} 0 1", f"r{z}out {z}out 0 1"]
    for k in range(order):
        cards += [f"g{z}{k} 0 {z}{k} {z}{k + 1} 0 1", f"c{z}{k} {z}{k} 0 {{1/{w}}}", f"r{z}{k} {z}{k} 0 1e12"]
    cards += [f"g{z}back{k} {z}{order} 0 {z}{k} 0 {gain(x, k)}" for k, x in below.items() if k < order]
    return cards + [f"g{z}out{k} 0 {z}out {z}{k} 0 {gain(x, k)}" for k, x in above.items()]


def _controlled(card: Card) -> list[str]:
    if found := re.fullmatch(r"(?i)(\S+\s+\S+\s+\S+)\s+laplace\s*\{([^}]*)\}\s*=?\s*(.+)", card.text):  # PSpice's
        return _laplace(card, found[1], found[2], found[3])
    if found := re.fullmatch(r"(?i)(\S+\s+\S+\s+\S+)\s+(\S+)\s+(\S+)\s+laplace\b\s*=?\s*(.+)", card.text):
        expression = re.sub(r"(?i)\s(?:window|nfft|mtol)\s*=\s*\S+", "", found[4])
        return _laplace(card, found[1], f"v({found[2]},{found[3]})", expression)
    found = re.fullmatch(r"(?i)(\S+\s+\S+\s+\S+)\s+([^\s({]+)\s+([^\s({]+)\s+(?:table|tbl)\s*=?\s*\((.*)\)", card.text)
    table = found and _table([f"v({found[2]},{found[3]})", *split_arguments(re.sub(r"[()]", " ", found[4]))])
    return [f"{found[1]} value={{{table}}}" if found and table else card.text]


def _behavioural(card: Card) -> list[str]:
    found = re.fullmatch(r"(?i)(\S+\s+(\S+)\s+(\S+))\s+([pr])\s*=\s*(.*?)(?:\s+vprxover\s*=\s*(\S+))?", card.text)
    if not found:
        return [card.text]
    volts = f"v({found[2]},{found[3]})"
    if found[4].lower() == "r":
        return [f"{found[1]} i={volts}/({found[5]})"]
    knee = found[6] or _KNEE
    return [f"{found[1]} i=({found[5]})*{volts}/max({volts}*{volts},({knee})*({knee}))"]


def _active_load(card: Card) -> list[str]:
    """The source keeps its name and its waveform. A second one takes its current back as the voltage goes."""
    found = re.fullmatch(r"(?i)(\S+)\s+(\S+)\s+(\S+)\s+(.*)\sload", card.text)
    if not found:
        return [card.text]
    name, a, b, value = found.groups()
    node = f"load_{_stem(card)}"
    taken_back = f"b{node} {b} {a} i=i(v{node})*(1-min(v({a},{b})/{_LOAD_KNEE},1))"
    return [f"{name} {a} {node} {value}", f"v{node} {node} {b} 0", taken_back]


_FORMS: dict[str, Callable[[Card], list[str]]] = {
    "k": _coupling,
    "e": _controlled,
    "g": _controlled,
    "b": _behavioural,
    "i": _active_load,
}


def default_models(cards: Sequence[Card]) -> Iterator[Card]:
    """A .model for each of LTspice's built-in ones, such as NPN, that is used and not defined."""
    defined = {x.words[1] for x in cards if x.name == ".model" and x.words[1:]}
    for card in cards:
        for name in _DEFAULT_MODELS.get(card.name[0], ()):
            if name in card.words[3:] and defined.isdisjoint(card.words[3:]):
                defined.add(name)
                yield replace(card, text=f".model {name} {name}")


def require_no_special_function(cards: Sequence[Card]) -> None:
    """Refuse LTspice's A devices, which have eight nodes and no .model."""
    defined = {x.words[1] for x in cards if x.name == ".model" and x.words[1:]}
    for card in (x for x in cards if x.name[0] == "a" and x.words[9:]):
        if card.words[9] in _SPECIAL_FUNCTIONS - defined:
            raise InputError(
                f"{card.name.upper()[:40]} is LTspice's special function {card.words[9].upper()}, an A device that "
                "ngspice lacks. Replace it with a behavioural source, or use the maker's PSpice model.",
                kind="unsupported",
                place=card.place,
            )


def with_lead_currents(cards: Sequence[Card]) -> Iterator[Card]:
    """The cards with LTspice's Id(M1) and Ic(Q1) as i(), which in ngspice is the current into a first lead."""
    transistors = {x.name for x in cards if x.name[0] in "jmqz"}

    def respelt(card: Card, call: re.Match[str]) -> str:
        if call[2].lower() not in transistors:
            return call[0]
        if call[1].lower() in "dc":
            return f"i({call[2]})"
        message = f"ngspice has no {call[0][:60]}. Put a source of 0 V in that lead, and use its current."
        raise InputError(message, kind="unsupported", place=card.place)

    for card in cards:
        yield replace(card, text=_LEAD_CURRENT.sub(partial(respelt, card), card.text)) if card.name[0] == "b" else card

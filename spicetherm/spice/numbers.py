"""SPICE numbers and parameter arithmetic, worked out by a parser of their own."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal

from spicetherm.core.errors import InputError

MAX_NESTING = 40
_POWERS = {"t": 12, "g": 9, "meg": 6, "k": 3, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12, "f": -15}
_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?)(meg|mil|[tgkmuµμnpf])?[a-zω]*"
_TOKEN = re.compile(rf"{_NUMBER}|[a-z_]\w*|\*\*|[<>=!]=|&&|\|\||\S")
_FUNCTIONS: Mapping[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "ln": math.log,
    "log": math.log,
    "log10": math.log10,
    "abs": abs,
    "min": min,
    "max": max,
    "pow": math.pow,
    "limit": lambda x, a, b: sorted((x, a, b))[1],
    "if": lambda test, yes, no: yes if test else no,
    "floor": math.floor,
    "ceil": math.ceil,
    "int": math.trunc,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "atan": math.atan,
    "sinh": math.sinh,
    "cosh": math.cosh,
    "tanh": math.tanh,
}
_COMPARISONS: Mapping[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def spice_number(text: str) -> float | None:
    """The value of `41.15m`, `1Meg` or `10µF`; None if the text is no unsigned number."""
    match = re.fullmatch(_NUMBER, text.lower())
    if not match:
        return None
    if match[2] == "mil":
        return float(match[1]) * 25.4e-6
    return float(Decimal(match[1]).scaleb(_POWERS.get(match[2], 0)))


class Scope:
    """Parameters by lower-case name. Each is worked out when first used, so unused ones may hold anything."""

    def __init__(self, texts: Mapping[str, str], outer: Scope | None = None) -> None:
        self._texts = {name: (text, self) for name, text in texts.items()}
        self._outer = outer
        self._known: dict[str, float] = {}

    def give(self, texts: Mapping[str, str], caller: Scope) -> None:
        """Take an instance's values, which are worked out where the instance stands."""
        self._texts.update({name: (text, caller) for name, text in texts.items()})

    def changed(self, texts: Mapping[str, str]) -> Scope:
        """A copy in which some parameters have other values, and those that depend on them follow."""
        copy = Scope({}, self._outer)
        for name, (text, scope) in self._texts.items():
            copy.give({name: texts.get(name, text)}, copy if scope is self else scope)
        return copy

    def lookup(self, name: str, depth: int) -> float:
        """The value of a parameter."""
        if name in self._texts:
            if name not in self._known:
                text, scope = self._texts[name]
                self._known[name] = scope.value(text, depth + 1)
            return self._known[name]
        if self._outer:
            return self._outer.lookup(name, depth)
        if name == "pi":
            return math.pi
        raise InputError(f"The parameter {name[:40]} has no value. Give it one with .param.", kind="missing")

    def value(self, text: str, depth: int = 0) -> float:
        """The finite value of a number or an expression."""
        parser = _Parser(text, self)
        try:
            result = parser.expression(depth)
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError):
            result = math.nan
        if parser.tokens or not math.isfinite(result):
            raise parser.refusal
        return result


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.tokens = [x[0] for x in _TOKEN.finditer(text.lower().strip("'\""))][::-1]
        self.scope = scope
        self.refusal = InputError(
            f"{text[:60]!r} can't be worked out to a constant. Write it as a number.", kind="unsupported"
        )

    def take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in wanted else ""

    def expression(self, depth: int) -> float:
        test = self.conjunction(depth)
        while self.take("||", "|"):
            test = float(any([test, self.conjunction(depth)]))
        if not self.take("?"):
            return test
        yes = self.closed(self.expression(depth + 1), ":")
        no = self.expression(depth + 1)
        return yes if test else no

    def conjunction(self, depth: int) -> float:
        test = self.comparison(depth)
        while self.take("&&", "&"):
            test = float(all([test, self.comparison(depth)]))
        return test

    def comparison(self, depth: int) -> float:
        left = self.sum(depth)
        sign = self.take(*_COMPARISONS)
        return float(_COMPARISONS[sign](left, self.sum(depth))) if sign else left

    def sum(self, depth: int) -> float:
        total = self.product(depth)
        while sign := self.take("+", "-"):
            total += self.product(depth) * (1 if sign == "+" else -1)
        return total

    def product(self, depth: int) -> float:
        total = self.power(depth)
        while sign := self.take("*", "/"):
            total = total * self.power(depth) if sign == "*" else total / self.power(depth)
        return total

    def power(self, depth: int) -> float:
        if depth > MAX_NESTING:
            raise InputError(
                f"A value refers to itself, or is nested over {MAX_NESTING} deep. Write it as a number.",
                kind="too_large",
            )
        if sign := self.take("+", "-"):
            return self.power(depth + 1) * (1 if sign == "+" else -1)
        base = self.atom(depth + 1)
        # Simulators disagree on a**b**c and on powers of negative numbers, so neither is taken.
        if not self.take("**", "^"):
            return base
        if base < 0:
            raise self.refusal
        sign = self.take("+", "-")
        return math.pow(base, self.atom(depth + 1) * (-1 if sign == "-" else 1))

    def atom(self, depth: int) -> float:
        if opening := self.take("(", "{"):
            return self.closed(self.expression(depth), ")" if opening == "(" else "}")
        token = self.tokens.pop() if self.tokens else ""
        if (value := spice_number(token)) is not None:
            return value
        if not token.isidentifier():
            raise self.refusal
        if not self.take("("):
            return self.scope.lookup(token, depth)
        if token not in _FUNCTIONS:
            raise self.refusal
        arguments = [self.expression(depth)]
        while self.take(","):
            arguments.append(self.expression(depth))
        return self.closed(float(_FUNCTIONS[token](*arguments)), ")")

    def closed(self, value: float, bracket: str) -> float:
        if not self.take(bracket):
            raise self.refusal
        return value

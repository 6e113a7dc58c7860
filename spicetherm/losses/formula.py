"""Arithmetic typed by a user, as an expression. It is parsed, never run."""

import ast
import math
from collections.abc import Mapping
from functools import lru_cache, reduce

from spicetherm.core.errors import InputError, suppress_warnings
from spicetherm.core.units import plain
from spicetherm.losses.expression import Constant, Expression, T, call

MAX_LENGTH = 2000
MAX_DEPTH = 60
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALLOWED = "Use numbers, {names}, + - * / ** and exp, log, sqrt, abs, min, max."


def parse_formula(text: str, names: Mapping[str, Expression] | None = None) -> Expression:
    """The expression of a formula in `names`, which by default are the temperature T alone."""
    names = {"T": T} if names is None else names
    expression = _convert(_syntax(text, _allowed(names)), names, 0)
    if any(isinstance(x, Constant) and not math.isfinite(x.value) for x in expression.walk()):
        raise InputError(f"Part of the formula {text[:60]!r} is infinite or undefined. Check its numbers.")
    return expression


def _allowed(names: Mapping[str, Expression]) -> str:
    return _ALLOWED.format(names=", ".join(names))


@lru_cache(maxsize=1024)
def _syntax(text: str, allowed: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text)} characters; the limit is {MAX_LENGTH}. Use a table.", kind="too_large"
        )
    if "^" in text or "#" in text:
        raise InputError(f"The formula {text[:60]!r} is not arithmetic; write a power as **. {allowed}")
    try:
        with suppress_warnings():
            tree = ast.parse(" ".join(plain(text).replace("×", "*").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The formula {text[:60]!r} is not arithmetic. {allowed}") from None
    return tree.body


def _convert(node: ast.expr, names: Mapping[str, Expression], depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(
            f"The formula is nested deeper than the limit of {MAX_DEPTH}. Simplify it, or use a table.",
            kind="too_large",
        )
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return Constant(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _convert(operand, names, depth + 1) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], _convert(left, names, depth + 1), _convert(right, names, depth + 1))
        case ast.Call(func=ast.Name(id="exp" | "log" | "sqrt" | "abs" as name), args=[argument], keywords=[]):
            return call(name, _convert(argument, names, depth + 1))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_] as arguments, keywords=[]):
            parts = [_convert(argument, names, depth + len(arguments)) for argument in arguments]
            return reduce(lambda a, b: call(name, a, b), parts)
    shown = node.id if isinstance(node, ast.Name) else type(node).__name__.lower()
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        shown = f"{node.func.id}() with {len(node.args)} arguments"
    raise InputError(f"The formula is not arithmetic in {', '.join(names)}: it holds {shown[:40]!r}. {_allowed(names)}")

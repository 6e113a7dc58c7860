"""Arithmetic typed by a user, as an expression. It is parsed, never run."""

import ast
import math
from functools import lru_cache, reduce

from spicetherm.core.errors import InputError, suppress_warnings
from spicetherm.core.units import plain
from spicetherm.losses.expression import Constant, Expression, T, call

MAX_LENGTH = 2000
MAX_DEPTH = 60
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALLOWED = "Use numbers, T, + - * / ** and exp, log, sqrt, abs, min, max."


@lru_cache(maxsize=1024)
def parse_formula(text: str) -> Expression:
    """The expression of a formula in the temperature T."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text)} characters; the limit is {MAX_LENGTH}. Use a table.", kind="too_large"
        )
    if "^" in text or "#" in text:
        raise InputError(f"The formula {text[:60]!r} is not arithmetic; write a power as **. {_ALLOWED}")
    try:
        with suppress_warnings():
            tree = ast.parse(" ".join(plain(text).replace("×", "*").split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The formula {text[:60]!r} is not arithmetic. {_ALLOWED}") from None
    expression = _convert(tree.body, 0)
    if any(isinstance(x, Constant) and not math.isfinite(x.value) for x in expression.walk()):
        raise InputError(f"Part of the formula {text[:60]!r} is infinite or undefined. Check its numbers.")
    return expression


def _convert(node: ast.expr, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(
            f"The formula is nested deeper than the limit of {MAX_DEPTH}. Simplify it, or use a table.",
            kind="too_large",
        )
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return Constant(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(id="T"):
            return T
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _convert(operand, depth + 1) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], _convert(left, depth + 1), _convert(right, depth + 1))
        case ast.Call(func=ast.Name(id="exp" | "log" | "sqrt" | "abs" as name), args=[argument], keywords=[]):
            return call(name, _convert(argument, depth + 1))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_] as arguments, keywords=[]):
            parts = [_convert(argument, depth + len(arguments)) for argument in arguments]
            return reduce(lambda a, b: call(name, a, b), parts)
    shown = node.id if isinstance(node, ast.Name) else type(node).__name__.lower()
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        shown = f"{node.func.id}() with {len(node.args)} arguments"
    raise InputError(f"The formula is not arithmetic in T: it holds {shown[:40]!r}. {_ALLOWED}")

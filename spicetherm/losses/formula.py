"""Arithmetic typed by a user or a vendor, as an expression. It is parsed, never run."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce

from spicetherm.core.errors import InputError, suppress_warnings
from spicetherm.core.units import plain
from spicetherm.losses.expression import Call, Constant, Expression, T, call
from spicetherm.losses.functions import C_FUNCTIONS, Function, is_true, negation, positive

MAX_LENGTH = 2000
MAX_DEPTH = 60
MAX_OPERATIONS = 20_000  # tables and some functions repeat their arguments, so nesting them multiplies the work
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_ALLOWED = "Use numbers, {names}, + - * / ** and exp, log, sqrt, abs, min, max."
_COMPARISONS: dict[type[ast.cmpop], Callable[[Expression, Expression], Expression]] = {
    ast.Gt: lambda a, b: positive(a - b),
    ast.Lt: lambda a, b: positive(b - a),
    ast.GtE: lambda a, b: negation(positive(b - a)),
    ast.LtE: lambda a, b: negation(positive(a - b)),
    ast.NotEq: lambda a, b: is_true(a - b),
    ast.Eq: lambda a, b: negation(is_true(a - b)),
}
# Python's operators that bind as these do in C syntax. Its own ^ binds more loosely than *.
_FROM_C = {"^": "**", "&&": " and ", "||": " or ", "!": "~"}
_C_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\^|&&|\|\||!(?!=)""")


@dataclass(frozen=True)
class _Scope:
    """What a formula may use. `tables` is None for a user's formula."""

    names: Mapping[str, Expression]
    tables: Mapping[str, Function] | None = None
    sizes: dict[int, tuple[Expression, int]] = field(default_factory=dict)

    @property
    def allowed(self) -> str:
        text = _ALLOWED.format(names=", ".join(self.names))
        if self.tables is None:
            return text
        return f"{text[:-1].replace('**', '^')}, {', '.join(C_FUNCTIONS)}, comparisons, && || ! and lookup."

    def size(self, expression: Expression) -> int:
        """Its operations, each counted as often as it is repeated."""
        if not isinstance(expression, Call):
            return 1
        if id(expression) not in self.sizes:
            self.sizes[id(expression)] = expression, 1 + sum(map(self.size, expression.arguments))
        return self.sizes[id(expression)][1]


def parse_formula(text: str, names: Mapping[str, Expression] | None = None) -> Expression:
    """The expression of a formula in `names`, which by default are the temperature T alone."""
    scope = _Scope({"T": T} if names is None else names)
    return require_finite(_convert(_syntax(text, scope.allowed, False), scope, 0), text)


def parse_vendor_formula(text: str, names: Mapping[str, Expression], tables: Mapping[str, Function]) -> Expression:
    """The same in C syntax with ^ for a power, as PLECS has it. `lookup('name', ...)` calls one of `tables`."""
    scope = _Scope({"pi": Constant(math.pi), **names}, tables)
    return _convert(_syntax(text, "Check its brackets and operators.", True), scope, 0)


def vendor_formula_names(text: str) -> set[str]:
    """The names that a vendor's formula mentions."""
    tree = _syntax(text, "Check its brackets and operators.", True)
    return {x.id for x in ast.walk(tree) if isinstance(x, ast.Name)}


def require_finite(expression: Expression, text: str) -> Expression:
    """The expression of the formula `text`, unless a constant in it has no value."""
    if any(isinstance(x, Constant) and not math.isfinite(x.value) for x in expression.walk()):
        raise InputError(f"Part of the formula {text[:60]!r} is infinite or undefined. Check its numbers.")
    return expression


@lru_cache(maxsize=1024)
def _syntax(text: str, allowed: str, c_syntax: bool) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The formula has {len(text)} characters; the limit is {MAX_LENGTH}. Use a table.", kind="too_large"
        )
    source = _C_TOKEN.sub(lambda token: _FROM_C.get(token[0], token[0]), text) if c_syntax else text
    if re.search("[#^]", _C_TOKEN.sub("", source) if c_syntax else source):
        advice = "" if c_syntax else "; write a power as **"
        raise InputError(f"The formula {text[:60]!r} is not arithmetic{advice}. {allowed}")
    try:
        with suppress_warnings():
            tree = ast.parse(_tidy(source), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"The formula {text[:60]!r} is not arithmetic. {allowed}") from None
    if c_syntax and any(map(_is_chain, ast.walk(tree))):
        raise InputError(
            f"The formula {text[:60]!r} chains powers or comparisons, as in a^b^c. Bracket them.", kind="ambiguous"
        )
    return tree.body


def _tidy(text: str) -> str:
    return " ".join(plain(text).replace("×", "*").split())


def _is_chain(node: ast.AST) -> bool:
    """Whether it is a^b^c or a<b<c without brackets, which languages read in different ways."""
    match node:
        case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow()) as right):
            return right.end_col_offset == node.end_col_offset
    return isinstance(node, ast.Compare) and len(node.ops) > 1


def _convert(node: ast.expr, scope: _Scope, depth: int) -> Expression:
    if depth > MAX_DEPTH:
        raise InputError(
            f"The formula is nested deeper than the limit of {MAX_DEPTH}. Simplify it, or use a table.",
            kind="too_large",
        )
    expression = _arithmetic(node, scope, depth)
    if expression is None and scope.tables is not None:
        expression = _c_operation(node, scope, depth)
    if expression is None:
        shown = node.id if isinstance(node, ast.Name) else type(node).__name__.lower()
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            shown = f"{node.func.id}() with {len(node.args)} arguments"
        raise InputError(
            f"The formula is not arithmetic in {', '.join(scope.names)}: it holds {shown[:40]!r}. {scope.allowed}"
        )
    if scope.tables is not None and scope.size(expression) > MAX_OPERATIONS:
        raise InputError(
            f"The formula takes more than the limit of {MAX_OPERATIONS} operations. Simplify it.", kind="too_large"
        )
    return expression


def _arithmetic(node: ast.expr, scope: _Scope, depth: int) -> Expression | None:
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            return Constant(float(value) if abs(value) < 1e308 else math.inf)
        case ast.Name(id=name) if name in scope.names:
            return scope.names[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return _convert(operand, scope, depth + 1) * (-1.0 if isinstance(sign, ast.USub) else 1.0)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return call(_OPERATORS[type(operator)], _convert(left, scope, depth + 1), _convert(right, scope, depth + 1))
        case ast.Call(func=ast.Name(id="exp" | "log" | "sqrt" | "abs" as name), args=[argument], keywords=[]):
            return call(name, _convert(argument, scope, depth + 1))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[_, _, *_] as arguments, keywords=[]):
            parts = [_convert(argument, scope, depth + len(arguments)) for argument in arguments]
            return reduce(lambda a, b: call(name, a, b), parts)
    return None


def _c_operation(node: ast.expr, scope: _Scope, depth: int) -> Expression | None:
    def converted(*nodes: ast.expr) -> list[Expression]:
        return [_convert(x, scope, depth + len(nodes)) for x in nodes]

    match node:
        case ast.Compare(left=left, ops=[comparison], comparators=[right]) if type(comparison) in _COMPARISONS:
            return _COMPARISONS[type(comparison)](*converted(left, right))
        case ast.BoolOp(op=operator, values=operands):
            name = "min" if isinstance(operator, ast.And) else "max"
            return reduce(lambda a, b: call(name, a, b), map(is_true, converted(*operands)))
        case ast.UnaryOp(op=ast.Invert(), operand=operand):
            return negation(is_true(*converted(operand)))
        case ast.Call(func=ast.Name(id="lookup"), args=[ast.Constant(value=str() as name), *rest], keywords=[]):
            return _table(name, len(rest), scope.tables or {})(*converted(*rest))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in C_FUNCTIONS:
            count, function = C_FUNCTIONS[name]
            return function(*converted(*arguments)) if len(arguments) == count else None
    return None


def _table(name: str, given: int, tables: Mapping[str, Function]) -> Callable[..., Expression]:
    known = {_tidy(key): table for key, table in tables.items()}
    if _tidy(name) not in known:
        raise InputError(
            f"The formula looks up {name[:40]!r}, and the file has no such table. Add it, or correct the name.",
            kind="missing",
        )
    count, function = known[_tidy(name)]
    if given != count:
        raise InputError(
            f"The table {name[:40]!r} has {count} axes, but is looked up with {given}. Correct the formula."
        )
    return function

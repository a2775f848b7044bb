"""Pyomo expressions as plain trees, which can be evaluated in any algebra.

A tree is a float or a tuple ``(operation, *operands)``. The leaves are

    ("now", s)       series s at the current time     ("at", s, t)    series s at the time t
    ("static", k)    a variable without a time        ("integral", k)
    ("clock",)       the current time

The operation ("if", g, a, b), which is a where g ≥ 0, lasts only until the model has been read.
So does ("table", x, x₀, y₀, x₁, y₁, …).
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from random import Random
from typing import Any, TypeAlias

import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.core.expr.relational_expr import RelationalExpression

from sweepopt.errors import InputError
from sweepopt.problem.kinds import Entry, Node
from sweepopt.problem.lookups import Lookup, as_lookup, looked_up

Tree: TypeAlias = float | tuple[Any, ...]
Leaf = Callable[[Entry], Tree | None]  # the tree of a Pyomo variable, Param or named expression
LEAVES = ("now", "at", "static", "integral", "clock", "constant")
NORM_ROUNDING = 1e-5

_OPERATIONS = (
    (expr.SumExpression, "+"),
    (expr.ProductExpression, "*"),
    (expr.DivisionExpression, "/"),
    (expr.PowExpression, "**"),
    (expr.NegationExpression, "neg"),
)
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "/": operator.truediv,
    "**": operator.pow,
    "neg": operator.neg,
}
_FUNCTIONS = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"


def algebra(library: Any, absolute: Callable) -> dict[str, Callable[..., Any]]:
    functions = {name: getattr(library, name) for name in _FUNCTIONS.split()}
    return {**_ARITHMETIC, **functions, "norm": library.sqrt, "abs": absolute}


FLOATS = algebra(math, abs) | {"if": lambda g, then, otherwise: then if g >= 0 else otherwise}
FLOATS["table"] = looked_up
PYOMO = algebra(pyo, abs)


@cache
def _operation(kind: type) -> str | None:
    return next((name for base, name in _OPERATIONS if issubclass(kind, base)), None)


def to_tree(node: Node, leaf: Leaf) -> Tree:
    """Convert a Pyomo expression to a tree.

    ``leaf`` gives the tree of each variable. It is also shown each named expression and each Param;
    where it gives None, the one is expanded and the other becomes a number.
    """
    if not hasattr(node, "is_potentially_variable"):
        return float(node)
    is_constant = not node.is_potentially_variable()
    if is_constant and not _names_a_parameter(node, leaf):
        return float(pyo.value(node))
    if not node.is_expression_type():
        return leaf(node)  # type: ignore[return-value]  # None is only for what has a value to use
    if node.is_named_expression_type():
        # Each call of a PiecewiseLinearFunction makes a new one, which is no name for it.
        named = None if hasattr(node.expr, "pw_linear_function") else leaf(node)
        return to_tree(node.expr, leaf) if named is None else named
    if isinstance(node, expr.Expr_ifExpression):
        return _branch(node, leaf)
    if isinstance(node := as_lookup(node), Lookup):
        return ("table", *(to_tree(argument, leaf) for argument in node.args))
    operands = [to_tree(argument, leaf) for argument in _operands(node)]
    if (name := _operation(node.__class__) or node.getname()) in ("+", "*", *PYOMO):
        return (name, *operands)
    if is_constant and name in ("min", "max"):
        return operands[[*map(pyo.value, node.args)].index(pyo.value(node))]
    if is_constant and name in ("floor", "ceil"):
        return float(pyo.value(node))
    raise InputError(f"the function {node.getname()} is not supported, in {node}")


def _operands(node: Node) -> Sequence[Node]:
    """Return a node's operands, with nested sums of Params flattened.

    Pyomo nests such a sum one level for each term, which is too deep to recurse into.
    """
    later: list[Node] = []
    while isinstance(node, expr.NPV_SumExpression) and isinstance(node.args[0], type(node)):
        node, later = node.args[0], [*node.args[1:], *later]
    return [*node.args, *later] if later else getattr(node, "args", ())


def _names_a_parameter(node: Node, leaf: Leaf) -> bool:
    named = [_names_a_parameter(part, leaf) for part in _operands(node)]
    return (hasattr(node, "parent_component") and leaf(node) is not None) or any(named)


def _branch(node: expr.Expr_ifExpression, leaf: Leaf) -> Tree:
    condition, then, otherwise = node.args

    def variables(entry: Entry) -> Tree | None:
        return None if entry.is_parameter_type() else leaf(entry)

    compared = condition.args if isinstance(condition, RelationalExpression) else [condition]
    if not any(any(leaves(to_tree(term, variables))) for term in compared):
        return to_tree(then if pyo.value(condition) else otherwise, leaf)
    if not isinstance(condition, expr.InequalityExpression | expr.RangedExpression):
        raise InputError(f"the condition of an Expr_if must be an inequality, not {condition}")
    tree, otherwise = to_tree(then, leaf), to_tree(otherwise, leaf)
    for low, high in pairwise(to_tree(term, leaf) for term in compared):
        tree = ("if", ("+", high, ("neg", low)), tree, otherwise)
    return tree


def rewritten(node: Node, swap: Callable[[Node], Node | None]) -> Node:
    """Return a Pyomo expression with each node replaced for which ``swap`` gives another.

    The set-up of Pyomo's replace_expressions costs more than a gap's whole expression.
    """
    if not hasattr(node, "is_expression_type"):
        return node
    if (other := swap(node)) is not None:
        return other
    if not node.is_expression_type():
        return node
    parts = [rewritten(part, swap) for part in _operands(node)]
    if all(map(operator.is_, parts, _operands(node))):
        return node
    if node.is_named_expression_type():
        return parts[0]
    if isinstance(node := as_lookup(node), Lookup):
        return Lookup([parts[0], *node.args[1:]])
    if isinstance(node, expr.NumericExpression):  # a Param may have become a variable
        name = _operation(node.__class__) or node.getname()
        if name in PYOMO or name in ("+", "*"):
            return {"+": lambda *terms: sum(terms), "*": operator.mul, **PYOMO}[name](*parts)
    return node.create_node_with_local_data(tuple(parts))


def evaluate(tree: Tree, leaf: Callable[[tuple], Any], rules: Mapping[str, Callable]) -> Any:
    return evaluator(leaf, rules)(tree)


def evaluator(
    leaf: Callable[[tuple], Any], rules: Mapping[str, Callable], share: bool = False
) -> Callable[[Tree], Any]:
    """Return a function that evaluates trees in the algebra ``rules``.

    With ``share``, equal subtrees are evaluated once, as a distance in a gap and its normal.
    """

    def value(tree: Tree) -> Any:
        if not isinstance(tree, tuple):
            return tree
        name = tree[0]
        if name in LEAVES:
            return leaf(tree)
        if name == "*":
            left = operand(tree[1])
            # The normal of a pair that is left out, with η = 0, is never built.
            return 0.0 if left.__class__ is float and not left else left * operand(tree[2])
        operands = [operand(part) for part in tree[1:]]
        return sum(operands) if name == "+" else rules[name](*operands)

    operand = cache(value) if share else value
    return operand


def leaves(tree: Tree | None) -> Iterator[tuple]:
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, tuple):
            if node[0] in LEAVES:
                yield node
            else:
                pending.extend(node[1:])


def first_non_finite(tree: Tree) -> float | None:
    pending = [tree]
    while pending:
        if not isinstance(node := pending.pop(), tuple):
            if not math.isfinite(node):
                return node
        elif node[0] not in LEAVES:
            pending += node[1:]
    return None


def signed_terms(tree: Tree, sign: int = 1) -> Iterator[tuple[int, Tree]]:
    """Yield the terms of a sum, however it is nested, each with its sign."""
    if isinstance(tree, tuple) and tree[0] in ("+", "neg"):
        for term in tree[1:]:
            yield from signed_terms(term, -sign if tree[0] == "neg" else sign)
    elif tree != 0.0:
        yield sign, tree


def degree(tree: Tree | None, s: int | None = None) -> float:
    """Return the degree as a polynomial in the unknowns or in the series s, or infinity."""
    if not isinstance(tree, tuple) or tree[0] in LEAVES:
        if s is not None:
            return float(tree == ("now", s))
        return float(isinstance(tree, tuple) and tree[0] not in ("clock", "constant"))
    parts = [degree(part, s) for part in tree[1:]]
    if tree[0] in ("+", "neg") or not any(parts):
        return max(parts)
    if tree[0] == "*" or (tree[0] == "/" and not parts[1]):
        return sum(parts)
    whole = tree[0] == "**" and isinstance(tree[2], float) and tree[2].is_integer() and tree[2] > 0
    return parts[0] * tree[2] if whole else math.inf


def series_in(tree: Tree | None) -> set[int]:
    return {leaf[1] for leaf in leaves(tree) if leaf[0] == "now"}


def substitute(tree: Tree, replacement: Callable[[tuple], Tree]) -> Tree:
    if not isinstance(tree, tuple):
        return tree
    if tree[0] in LEAVES:
        return replacement(tree)
    return (tree[0], *(substitute(operand, replacement) for operand in tree[1:]))


def with_rounded_norms(tree: Tree) -> Tree:
    """Replace each √(Σ e²) by a ``norm``, √(Σ e² + δ²), which is smooth where every e is 0."""
    if not isinstance(tree, tuple) or tree[0] in LEAVES:
        return tree
    name, *operands = tree[0], *map(with_rounded_norms, tree[1:])
    if (name == "sqrt" or (name == "**" and operands[1] == 0.5)) and _is_squares(operands[0]):
        return ("norm", ("+", operands[0], NORM_ROUNDING**2))
    return (name, *operands)


def _is_squares(tree: Tree) -> bool:
    match tree:
        case ("+", *terms):
            return all(map(_is_squares, terms))
        case ("**", _, 2.0):
            return True
        case ("*", float(weight), rest):
            return weight >= 0 and _is_squares(rest)
        case ("*", left, right):
            return bool(left == right)
    return False


def without_constants(tree: Tree | None, constants: list[float]) -> tuple | None:
    """Return the tree's shape: its numbers move to ``constants``, and leaves take their place."""
    if tree is None:
        return None
    if not isinstance(tree, tuple):
        constants.append(tree)
        return ("constant", len(constants) - 1)
    if tree[0] in LEAVES:
        return tree
    if tree[0] == "**" and tree[2].__class__ is float:  # x**c has no slope in c at x ≤ 0
        return ("**", without_constants(tree[1], constants), tree[2])
    return (tree[0], *(without_constants(operand, constants) for operand in tree[1:]))


def alike(first: Tree | None, second: Tree | None) -> bool:
    """Tell whether two trees are equal but for rounding."""
    a: list[float] = []
    b: list[float] = []
    return without_constants(first, a) == without_constants(second, b) and all(
        math.isclose(x, y, rel_tol=1e-8, abs_tol=1e-9) for x, y in zip(a, b, strict=True)
    )


def same_function(first: Tree, second: Tree) -> bool:
    """Tell whether two trees are the same function, by evaluating them at random points."""
    if first == second:
        return True
    random, tried = Random(0), 0
    for low, high in [(0.1, 0.9), (-3, 3), (1, 30), (-1000, 1000)] * 2:
        leaf = cache(lambda _, low=low, high=high: random.uniform(low, high))
        with suppress(ArithmeticError, ValueError, TypeError):  # outside a function's domain
            a, b = evaluate(first, leaf, FLOATS), evaluate(second, leaf, FLOATS)
            if not math.isclose(a, b, rel_tol=1e-8, abs_tol=1e-9):
                return False
            tried += 1
    return tried > 0 or alike(first, second)


def left_side(tree: Tree) -> tuple | None:
    """Return the leaf of the series that stands alone on the left of an equation, if any."""
    left = tree[1] if isinstance(tree, tuple) and tree[0] == "+" else tree
    return left if isinstance(left, tuple) and left[0] == "now" else None


def difference(left: Tree, right: Tree) -> Tree:
    return left if right == 0.0 else ("+", left, ("neg", right))

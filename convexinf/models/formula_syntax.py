"""What a formula's text says: the columns that it reads, how, and where it misleads."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from convexinf.deferred import formulaic
from convexinf.errors import warn
from convexinf.options import Array

_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert, ast.LShift, ast.RShift)
_BY_ROW = re.compile(r"shift|diff|pct_change|rolling|expanding|ewm|[bf]fill|cum[a-z]+")
_OF_ALL_ROWS = re.compile(r"(nan)?(mean|median|std|var|min|max|sum|quantile|percentile|rank)")
_OF_MISSING = ("fillna", "isna", "notna")


class Factors:
    """The Python expressions in one side of a formula, or in several."""

    def __init__(self, *sides: Any) -> None:
        factors = [factor for side in sides for term in side for factor in term.factors]
        self.roots = [
            ast.Name(factor.expr)
            if factor.eval_method.value == "lookup"
            else ast.parse(re.sub(r"`(.*?)`", lambda m: f"Q({m[1]!r})", factor.expr), mode="eval")
            for factor in factors
        ]
        self.nodes = [node for root in self.roots for node in ast.walk(root)]
        self.bare = _names(self.roots)
        self.lags = any(_called(node) == "lag" for node in self.nodes)
        self.pooled = any(
            _OF_ALL_ROWS.fullmatch(_called(node)) and "axis=" not in ast.unparse(node)
            for node in self.nodes
        )

    def columns(self, table: pd.DataFrame) -> list[str]:
        """List the table's columns that are read."""
        names = _names(self.nodes)
        return [name for name in table if name in names]

    def floats(self, column: pd.Series) -> bool:
        """Tell whether numbers become floats, as all do but codes and flags used only as such."""
        coded, counted = set[str](), set[str]()
        for node in self.nodes:
            operands = _names(list(ast.iter_child_nodes(node)))
            if isinstance(node, ast.BinOp | ast.UnaryOp):
                (coded if isinstance(node.op, _BITWISE) else counted).update(operands)
            elif _called(node) == "C" or getattr(node, "attr", "") == "astype":
                coded |= operands
        is_code = column.dtype.kind == "b" or (column.name in coded and column.dtype.kind != "f")
        return column.name in counted or not is_code or column.hasnans

    def unknown(self, rows: pd.DataFrame, lag: Callable[..., Any]) -> Array:
        """Mark the rows that need a missing value, which a comparison would take for False."""

        def marks(node: ast.AST) -> Array:
            if _called(node) in _OF_MISSING:
                return np.zeros(len(rows), dtype=bool)
            if (name := _name(node)) in rows:
                return rows[name].isna().to_numpy()
            found = np.any([np.zeros(len(rows)), *map(marks, ast.iter_child_nodes(node))], axis=0)
            if isinstance(node, ast.Call) and _called(node) == "lag":
                offsets = [*node.args[1:], *(keyword.value for keyword in node.keywords)]
                found = lag(found, *(pd.eval(ast.unparse(item)) for item in offsets)) != 0
            return np.asarray(found)

        return np.any([np.zeros(len(rows)), *map(marks, self.roots)], axis=0)


def parse(formula: str) -> Any:
    """Parse a formula. A ValueError explains a spelling that would fit something else."""
    sides = formulaic.Formula(formula)
    if not all(isinstance(side, formulaic.SimpleFormula) for side in (sides.lhs, sides.rhs)):
        raise ValueError("it must have one part on each side.")
    outcome, regressors = formulaic.parser.DefaultFormulaParser().get_ast(formula).args
    for side in (outcome, regressors):
        for symbol, left, right in _operations(side):
            if symbol in ("**", "^") and len(set(left.to_terms()) - {"1"}) == 1:
                power = "the power inside I()" if hasattr(left, "args") else f"I({left}**{right})"
                raise ValueError(f"outside I(), a power crosses terms. Write {power}.")
            if symbol in ("*", ":") and not hasattr(left, "args") and str(left) == str(right):
                raise ValueError(f"a term crossed with itself is no square. Write I({left}**2).")
            idle = symbol == "-" and not set(right.to_terms()) & {"1", *left.to_terms()}
            if idle:
                text = "a minus sign only removes terms. For a difference, write I(a - b)."
                if side is outcome:
                    raise ValueError(text)
                warn(f"{formula!r} subtracts a term that it does not have, and {text}")
    for node in Factors(sides.lhs, sides.rhs).nodes:
        if _BY_ROW.fullmatch(_called(node)):
            raise ValueError(f"{_called(node)}() goes by row. Use lag(), which goes by date.")
        if isinstance(node, ast.BinOp):
            kinds = {type(node.left), type(node.right)}
            if isinstance(node.op, ast.BitXor) and not kinds <= {ast.Compare, ast.Name}:
                power = ast.unparse(node).replace(" ^ ", "**")
                raise ValueError(f"^ is an exclusive or, and no power. Write I({power}).")
            if isinstance(node.op, ast.Add) and kinds == {ast.Compare}:
                raise ValueError("+ between comparisons means 'or'. Write |, or 1.0 * (...) + ...")
    return sides


def _operations(node: Any) -> Iterator[tuple[str, Any, Any]]:
    """Give each operator between two terms of formulaic's tree."""
    if len(parts := getattr(node, "args", ())) == 2:
        yield node.operator.symbol, *parts
    for part in parts:
        yield from _operations(part)


def _called(node: ast.AST) -> str:
    """Name the function or the method that a node calls, if it is a call."""
    function = getattr(node, "func", None)
    return getattr(function, "id", "") or getattr(function, "attr", "")


def _name(node: Any) -> str:
    """Give the name that a node spells, plainly or as Q("a name")."""
    return getattr(node.args[0], "value", "") if _called(node) == "Q" else getattr(node, "id", "")


def _names(nodes: list[Any]) -> set[str]:
    return set(map(_name, nodes))

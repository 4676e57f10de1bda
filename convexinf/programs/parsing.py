"""A parser for linear constraints written over column names. Nothing is evaluated."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from convexinf.errors import InputError, received, suggestion
from convexinf.options import Array

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SYMBOL = re.compile(r"<=|>=|==|[-+*/()=≤≥]")
_WORD = re.compile(r"[^\s<>=+*/-]+(\[[^\]]*\]|-\d+\])?")
_SIGNS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "==", "=": "=="}
_MAX_DEPTH = 50


def parse_linear(text: str, names: Sequence[str]) -> list[tuple[Array, bool]]:
    """Parse a relation such as ``"0 <= a + 2 * b <= 1"``.

    Returns one (row, is_equality) for each comparison, meaning that row @ (b, intercept, 1) is at
    most, or equal to, zero. Names are matched longest first, so they may hold spaces, brackets and
    signs; a name in backticks is taken literally.
    """
    parser = _Parser(text, names)
    with np.errstate(all="ignore"):  # overflow is refused once a row is complete
        return parser.relations()


class _Parser:
    """Recursive descent over affine forms. A token is a symbol, a number or a column position."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.names = text, [*names, "intercept"]
        self.tokens = self._tokenize()[::-1]

    def fail(self, rule: str, hint: str = "") -> NoReturn:
        raise InputError(f"A constraint {rule}; received {received(self.text)}. {hint}".rstrip())

    def peek(self) -> str | float | int | None:
        return self.tokens[-1] if self.tokens else None

    def take(self) -> str | float | int | None:
        return self.tokens.pop() if self.tokens else None

    def relations(self) -> list[tuple[Array, bool]]:
        sides, signs = [self.sum(0)], []
        while self.peek() in _SIGNS:
            signs.append(_SIGNS[str(self.take())])
            sides.append(self.sum(0))
        if self.tokens or not signs:
            self.fail("must compare linear expressions with <=, >= or ==, such as 'a + 2 * b <= 1'")
        rows = []
        for sign, (left, right) in zip(signs, itertools.pairwise(sides), strict=True):
            row = right - left if sign == ">=" else left - right
            if not np.isfinite(row).all() or not row[:-1].any():
                self.fail("must involve a coefficient, and only finite numbers")
            rows.append((row, sign == "=="))
        return rows

    def sum(self, depth: int) -> Array:
        total = self._product(depth)
        while self.peek() in ("+", "-"):
            sign = 1 if self.take() == "+" else -1
            total = total + sign * self._product(depth)
        return total

    def _product(self, depth: int) -> Array:
        left = self._factor(depth)
        while self.peek() in ("*", "/"):
            divide, right = self.take() == "/", self._factor(depth)
            if right[:-1].any() and (divide or left[:-1].any()):
                self.fail("string must be linear", "Use a function of b for other convex ones.")
            if divide and right[-1] == 0:
                self.fail("must not divide by zero")
            if divide:
                left = left / right[-1]
            else:
                left = left * right[-1] if left[:-1].any() else right * left[-1]
        return left

    def _factor(self, depth: int) -> Array:
        if depth > _MAX_DEPTH:
            self.fail(f"must not nest more than {_MAX_DEPTH} deep")
        token, form = self.take(), np.zeros(len(self.names) + 1)
        if isinstance(token, int):
            form[token] = 1.0
        elif isinstance(token, float):
            form[-1] = token
        elif token in ("+", "-"):
            form = self._factor(depth + 1) * (1 if token == "+" else -1)
        elif token == "(":
            form = self.sum(depth + 1)
            if self.take() != ")":
                self.fail("must close its parentheses")
        else:
            self.fail("must have a name or a number on both sides of every operator")
        return form

    def _tokenize(self) -> list[str | float | int]:
        # A name that reads as a number needs backticks.
        plain = [j for j, name in enumerate(self.names) if name and not _NUMBER.fullmatch(name)]
        plain.sort(key=lambda j: -len(self.names[j]))
        tokens: list[str | float | int] = []
        rest = self.text.strip()
        while rest:
            token, length = self._next_token(rest, plain)
            tokens.append(token)
            rest = rest[length:].lstrip()
        return tokens

    def _next_token(self, rest: str, plain: list[int]) -> tuple[str | float | int, int]:
        if rest[0] == "`" and (end := rest.find("`", 1)) > 0:
            word = rest[1:end]
            if word in self.names:
                return self.names.index(word), end + 1
        else:
            for j in plain:
                name = self.names[j]
                if not rest.startswith(name):
                    continue
                following = rest[len(name) : len(name) + 1]
                if not (following.isalnum() or following in ("_", "[")):
                    return j, len(name)
            if match := _NUMBER.match(rest):
                return float(match[0]), match.end()
            if match := _SYMBOL.match(rest):
                return match[0], match.end()
            if rest[0] in "<>":
                self.fail("must use <= or >=, since a strict inequality has no optimum")
            word = match[0] if (match := _WORD.match(rest)) else rest
        self.fail(
            f"must use column names, and {received(word)} is not one", suggestion(word, self.names)
        )

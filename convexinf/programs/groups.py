"""The penalty that selects whole groups of columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from convexinf.deferred import cp
from convexinf.errors import InputError, received
from convexinf.options import Array, find_name
from convexinf.programs.penalties import Penalty, is_by_name


class GroupLasso(Penalty):
    """``strength * sum_g sqrt(size of g) ||(w_j b_j) for j in g||``, which selects whole groups.

    Parameters
    ----------
    strength, weights, standardize
        As for `Penalty`.
    groups : mapping, sequence of lists, or sequence of labels, optional
        The column names in each group, or one group label for each column, in order or by column
        name. A column in no group is a group of its own, and so are the dummies of a categorical
        column together.

    References
    ----------
    Yuan and Lin (2006), Journal of the Royal Statistical Society B 68.
    doi:10.1111/j.1467-9868.2005.00532.x

    Examples
    --------
    >>> X, y = [[1, 0], [2, 1], [3, 0], [4, 1]], [2, 4, 6, 8]
    >>> ci.Model(penalty=ci.GroupLasso(0.1, [["x1", "x2"]])).fit(X, y).selected
    ['x1', 'x2']
    """

    _members: list[Array]
    _factors: Array
    _shown = ("groups=...",)

    def __init__(
        self,
        strength: float | str = "bic",
        groups: Any = None,
        *,
        weights: Any = None,
        standardize: bool = True,
    ) -> None:
        super().__init__(strength, weights=weights, standardize=standardize)
        self.groups: Any = None
        if groups is None:
            return
        if not is_list_like(groups, allow_sets=False):
            raise InputError(
                "groups must list the columns of each group, or give each column a label; "
                f"received {received(groups)}."
            )
        if is_by_name(groups) and not any(map(is_list_like, dict(groups).values())):
            labels = pd.Series(dict(groups)).map(str)
            groups = [part.index for _, part in labels.groupby(labels, sort=False)]
        self.groups = list(groups.values() if isinstance(groups, Mapping) else groups)
        if any(map(is_list_like, self.groups)):
            self.groups = [list(g) if is_list_like(g) else [g] for g in self.groups]

    def expression(self, b: cp.Expression) -> cp.Expression:
        """Return the weighted sum of the groups' Euclidean norms."""
        return self._factors @ cp.hstack([cp.norm2(b[group]) for group in self._members])

    def value(self, b: Array) -> float:
        """Return the weighted sum of the groups' Euclidean norms."""
        return float(self._factors @ [np.linalg.norm(b[group]) for group in self._members])

    def _with_blocks(self, blocks: Mapping[str, Sequence[str]]) -> Self:
        groups = self.groups or []
        if all(map(is_list_like, groups)):
            groups = [[n for name in group for n in blocks.get(name, [name])] for group in groups]
            taken = {name for group in groups for name in group}
            groups += [[name for name in block if name not in taken] for block in blocks.values()]
        return super()._with_blocks(blocks)._replace(groups=groups)

    def _bound(self, names: Sequence[str], spreads: Array) -> Penalty:
        if self.groups is None:
            raise InputError("groups must be given if no column is categorical; received None.")
        if all(is_list_like(group) for group in self.groups):
            lists = [[find_name("groups", name, names) for name in group] for group in self.groups]
        elif len(self.groups) == len(names):
            codes = pd.factorize(pd.Index(map(str, self.groups)))[0]
            lists = [np.flatnonzero(codes == code).tolist() for code in range(codes.max() + 1)]
        else:
            raise InputError(
                f"groups must have one label for each of the {len(names)} columns; "
                f"received {len(self.groups)}."
            )
        uses = np.bincount([j for group in lists for j in group], minlength=len(names))
        if (uses > 1).any():
            twice = names[int(uses.argmax())]
            raise InputError(f"groups must not overlap; received {twice!r} twice.")
        lists += [[j] for j in np.flatnonzero(uses == 0).tolist()]
        members = [np.array(group) for group in lists if group]
        factors = np.sqrt([len(group) for group in members])
        return super()._bound(names, spreads)._replace(_members=members, _factors=factors)

    def _rescaled(self, factor: float, kept: Array) -> tuple[Penalty, float]:
        position = np.cumsum(kept) - 1
        left = np.array([kept[group].any() for group in self._members])
        members = [position[group[kept[group]]] for group in self._members if kept[group].any()]
        return self._replace(_members=members, _factors=self._factors[left]), factor

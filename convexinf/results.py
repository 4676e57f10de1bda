"""The base of every result: one description feeds all its printed forms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, dataclass_transform

from convexinf.options import check_int
from convexinf.printing import latex, markdown, screen
from convexinf.printing.description import Description as Description
from convexinf.printing.tables import Table, for_paper
from convexinf.storage import fields_to_json, to_json
from convexinf.text import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from convexinf.programs import Program
    from convexinf.resampling.null import NullDistribution

T = TypeVar("T")

RESULT_FORMAT = 1


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def frozen(cls: type[T]) -> type[T]:
    """Declare a result: immutable, built by keyword, and printed by its own summary."""
    return dataclass(frozen=True, kw_only=True, repr=False, eq=False)(cls)


@frozen
class Result:
    """Base of every result.

    Attributes
    ----------
    notes : tuple of str
        Warnings and caveats, which the summary repeats.
    programs : mapping
        The convex program behind each estimation step, by the step's name.
    """

    notes: tuple[str, ...] = ()
    programs: Mapping[str, Program] = field(default_factory=dict)

    _derived: ClassVar[tuple[str, ...]] = ()  # the properties that JSON holds beside the fields

    def _describe(self) -> Description:
        raise NotImplementedError

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on `ax`, or on a new figure, and return the main axes."""
        raise NotImplementedError

    def summary(self) -> str:
        """Describe the result as text that ends in one plain sentence."""
        return screen.as_text(self._describe(), self.notes)

    def to_latex(self, *, digits: int = 3) -> str:
        r"""Write the result's tables for a paper, with standard errors in parentheses.

        The document needs ``\usepackage{booktabs}``. All names are escaped.

        Parameters
        ----------
        digits : int
            The decimals shown. Small numbers get more.
        """
        return latex.as_latex(self._for_paper(digits))

    def to_markdown(self, *, digits: int = 3) -> str:
        """Write the same tables as `to_latex` does, in Markdown."""
        return markdown.as_markdown(self._for_paper(digits))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {
            "version": RESULT_FORMAT,
            "result": type(self).__name__,
            **fields_to_json(self),
            "conclusion": self._describe().conclusion,
            **{name: to_json(getattr(self, name)) for name in self._derived},
        }

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return screen.as_html(self._describe(), self.notes)

    def _for_paper(self, digits: int) -> list[Table]:
        digits, test = check_int("digits", digits, 1, 7), isinstance(self, TestResult)
        return for_paper(self._describe(), self.notes, digits, test=test)


@frozen
class TestResult(Result):
    """Base of every hypothesis test.

    Attributes
    ----------
    statistic, critical_value : float
        On the scale of the draws.
    pvalue, alpha : float
    reject : bool
        Whether ``pvalue <= alpha``.
    draws : Draws
        The null distribution of the statistic: simulated, or a known law that answers alike.
    null : str
        The null hypothesis as a clause, in the user's own names.
    """

    __test__ = False  # its name would make pytest collect it

    statistic: float
    pvalue: float
    critical_value: float
    alpha: float
    draws: NullDistribution
    null: str
    _derived: ClassVar[tuple[str, ...]] = ("reject",)

    @property
    def reject(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return bool(self.pvalue <= self.alpha)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the null distribution with the statistic and the critical value."""
        return self.draws.plot(ax, statistic=self.statistic, alpha=self.alpha)

    def _test_facts(self) -> list[tuple[str, object]]:
        return [
            ("Null hypothesis", self.null),
            ("Statistic", self.statistic),
            (f"Critical value ({percent(self.alpha)})", self.critical_value),
            ("p-value", f"{self.pvalue:.4g} ({self.draws.describe(self.statistic)})"),
        ]

    def _verdict(self, finding: str) -> str:
        """State the outcome. `finding` is what a rejection shows, such as "a rival beats HAR"."""
        lead = "Evidence" if self.reject else "No evidence"
        return f"{lead} at the {percent(self.alpha)} level that {finding} (p = {self.pvalue:.3g})."

"""A table of estimates and their errors, as text and as HTML."""

import html
import math
import textwrap
import unicodedata
from dataclasses import dataclass

from ._types import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What `summary()` returns. Print it, or let a notebook show it.

    Attributes
    ----------
    title : str
    names : tuple of str
    estimate : ndarray
    standard_error, low, high : ndarray or None
        None where there is no inference, and NaN for a redundant term.
    pvalue : ndarray or None
        Of the hypothesis that a term is zero. Only regressions have it.
    level : float
    notes : tuple of str
    """

    title: str
    names: tuple[str, ...]
    estimate: Floats
    standard_error: Floats | None = None
    low: Floats | None = None
    high: Floats | None = None
    pvalue: Floats | None = None
    level: float = 0.95
    notes: tuple[str, ...] = ()

    def _cells(self) -> list[list[str]]:
        """The heading, and then a row for each term."""
        errors = self.standard_error
        errors_or_none = [math.nan] * len(self.names) if errors is None else errors
        digits = [_digits(*pair) for pair in zip(self.estimate, errors_or_none, strict=True)]
        columns = [["", *self.names], ["estimate", *map(_number, self.estimate, digits)]]
        if errors is not None and self.low is not None and self.high is not None:
            percent = f"{100 * self.level:.10g}%"
            columns.append(["std. error", *(_number(error, 4) for error in errors)])
            columns.append([f"{percent} low", *map(_number, self.low, digits)])
            columns.append([f"{percent} high", *map(_number, self.high, digits)])
        if self.pvalue is not None:
            shown = ("<1e-16" if value < 1e-16 else _number(value, 3) for value in self.pvalue)
            columns.append(["p-value", *shown])
        return [list(row) for row in zip(*columns, strict=True)]

    def table(self) -> str:
        """The text without its title and notes."""
        rows = [[_printable(name), *rest] for name, *rest in self._cells()]
        first, *widths = (max(map(text_width, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([name + " " * (first - text_width(name)), *map(str.rjust, rest, widths)])
            for name, *rest in rows
        )

    def __repr__(self) -> str:
        notes = (textwrap.fill(_printable(note), 100) for note in self.notes)
        return "\n".join([self.title, self.table(), *notes])

    def _repr_html_(self) -> str:
        heading, *rows = ([html.escape(cell) for cell in row] for row in self._cells())
        head = "".join(f"<th>{cell}</th>" for cell in heading)
        body = "".join(
            f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in rest)}</tr>"
            for name, *rest in rows
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        # The classes keep notebooks from reading a name with dollar signs as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table>'
            f"<caption>{html.escape(self.title)}</caption><thead><tr>{head}</tr></thead>"
            f"<tbody>{body}</tbody></table>{notes}</div>"
        )


def text_width(text: str) -> int:
    """How many cells of a terminal it takes."""
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _digits(value: float, error: float) -> int:
    """Six significant digits, or as many as show the first two of the error."""
    if not (0 < error < abs(value) < math.inf):
        return 6
    return min(17, max(6, math.ceil(math.log10(abs(value)) - math.log10(error)) + 2))


def _number(value: float, digits: int) -> str:
    return "NA" if math.isnan(value) else f"{value:.{digits}g}"


def _printable(text: str) -> str:
    """A line break or a terminal's escape in a name must not act as one."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)

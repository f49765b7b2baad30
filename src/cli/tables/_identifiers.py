"""Tell a column of identifiers, such as 113803 and PC 17599, from numbers with a few mistakes.

In doubt it is numbers: an error that names a cell does less harm than a lost column.
"""

import re
from collections.abc import Iterable, Sequence

from ._messages import quoted
from ._numbers import is_missing, is_number

_NAME = re.compile(
    r"id( .*)?|(.* )?(id|identifier|code|key|no|nr|number|ref|reference|serial|sku|ticket|invoice"
    r"|account|zip|zipcode|postcode|barcode|isbn)"
)
_CODE = re.compile(r"(?=.*[0-9])(?=.*[A-Za-z])([A-Za-z0-9/_#-]+|[A-Z][A-Za-z0-9./ _#-]*[0-9])")
# One letter before a number, or any after it, may be a flag or a unit: E1200, 12K.
_CLEAR_CODE = re.compile(r"[A-Z][./]?[A-Z0-9./ _#-]*?(?<=[A-Z./ _#-])[0-9]{3,}")
_SLIP = re.compile(r"[0-9OoIl]+")
_QUALIFIER = re.compile(
    r"(about|approx|around|ca|circa|est|over|under|above|below|min|max|lt|gt|na|nd|lod|err|error"
    r"|usd|us|eur|gbp|chf|jpy|cny|rmb|inr|rs|cad|aud|nzd|brl|mxn|sek|nok|dkk|pln|czk|rub|zar|krw"
    r"|hkd|sgd|fy|ad|bc)[. ]*[0-9]+",
    re.IGNORECASE,
)


class Evidence:
    """What the cells of one column have shown so far."""

    def __init__(self, name: str, na_values: Sequence[str]) -> None:
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
        self._is_named = _NAME.fullmatch(" ".join(words).lower()) is not None
        self._na_values = na_values
        self._examples: list[str] = []
        self._lead = 0  # of codes over other text
        self.has_quantities = False  # a sign or a fraction, which no identifier has

    def add(self, cells: Iterable[str]) -> None:
        for cell in map(str.strip, cells):
            if cell.isdecimal() or is_missing(cell, self._na_values):
                continue
            if is_number(cell):
                self.has_quantities = True
                return
            is_code = _CODE.fullmatch(cell) and not (
                _SLIP.fullmatch(cell) or _QUALIFIER.fullmatch(cell)
            )
            self._lead += 1 if is_code else -1
            is_new = is_code and len(self._examples) < 2 and cell not in self._examples
            if is_new and (self._is_named or _is_clear(cell)):
                self._examples.append(cell)

    def reason(self) -> str | None:
        """One code is enough under a name like "ticket". Under any other it could be a stray."""
        is_enough = len(self._examples) >= (1 if self._is_named else 2)
        if self.has_quantities or not is_enough or self._lead < 0:
            return None
        return f"identifiers, such as {quoted(self._examples[0])}"


def _is_clear(code: str) -> bool:
    return bool(_CLEAR_CODE.fullmatch(code)) and not re.fullmatch(r"[A-Z][. ]*[0-9]+", code)

"""Start again without a column that turns out, far into the data, to hold identifiers."""

import contextlib
from collections.abc import Callable
from typing import TypeVar

from ._columns import locate
from ._data import Data, TextInColumn
from ._identifiers import Evidence
from ._messages import InputError, muted, note, quoted
from ._open import can_read_twice, open_table

Result = TypeVar("Result")


def restarting(data: Data, job: Callable[[], Result], obstacle: str = "") -> Result:
    """`job` reads `data` from its start. `obstacle` says why it cannot be done twice, if so."""
    while True:
        try:
            return job()
        except TextInColumn as error:
            if not all(map(can_read_twice, data.paths)):
                raise
            if (reason := _judge_all_rows(data, error.name)) is None:
                raise
            found = f"{error.place}: the column holds {reason}"
            if obstacle:
                raise InputError(f"{found}. {obstacle}") from None
            note(f"{found}; starting again without {quoted(error.name)}")
            data.start_again_without(error.name, reason)


def _judge_all_rows(data: Data, name: str) -> str | None:
    evidence = Evidence(name, data.reading.na_values)
    # Any other fault is reported when the reading proper gets there.
    with muted(), contextlib.suppress(InputError, OSError):
        for path in data.paths:
            with open_table(path, data.reading) as table:
                column = locate(table, [name], by_number=False)
                for block in table.read(column):
                    evidence.add(block.texts(column).to_pylist())
                    if evidence.has_quantities:
                        return None
    return evidence.reason()

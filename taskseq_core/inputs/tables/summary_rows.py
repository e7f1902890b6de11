"""The totals and averages that people put under a spreadsheet's columns, which are not data."""

import math
import re

from taskseq_core.errors import InputError
from taskseq_core.inputs.arithmetic import evaluate
from taskseq_core.inputs.text import quote

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totale|totaal|sum|summe|suma|somme|gesamt"
    r"|итого|合计|合計|\u03c3|∑)"
    r"(?: area| time| duration)? ?[:=]?"
)
_STATISTIC = re.compile(
    r"(?:average|avg|mean|median|mittelwert|m(?:in|ax)(?:imum)?|count|st ?d\w*)[.:]?"
)


def _number(cell: str) -> float:
    try:
        value = evaluate(cell.lower().replace(",", ".")) if len(cell) < 200 else None
    except ArithmeticError:
        value = None
    return math.nan if value is None else value


def _is_sum(cells: list[str], above: list[list[str]]) -> bool:
    return len(above) > 1 and any(
        math.isclose(value, sum(_number(row[k]) for row in above if k < len(row)), rel_tol=1e-3)
        for k, value in enumerate(map(_number, cells))
        if abs(value) > 0
    )


def without_total(rows: dict[int, list[str]], source: str) -> dict[int, list[str]]:
    """The rows by line number, less a last one that is called a total and is one.

    Any other row that looks like a summary may be data with an unlucky name, and is refused.
    """
    *above, last = rows.values()
    for line, cells in rows.items():
        first = next(cell for cell in cells if cell)
        total = next((cell for cell in cells if _TOTAL.fullmatch(cell.casefold())), None)
        if total and cells is last and _is_sum(cells, above):
            return dict(zip(rows, above, strict=False))
        if total or _STATISTIC.fullmatch(first.casefold()):
            raise InputError(
                f"{source}, line {line}: {quote(total or first)} looks like a row of totals or "
                "statistics, which is not data: delete the row, or rename it"
            )
    return rows

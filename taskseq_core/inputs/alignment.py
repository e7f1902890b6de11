"""Rows of text as aligned columns, for a terminal or a log."""


def aligned(rows: list[list[str]], *, numbers: bool = False, indent: str = "") -> list[str]:
    """A line for each row. With `numbers`, every column but the first is flush right."""
    first, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)] or [0]
    pad = str.rjust if numbers else str.ljust
    cells = ([row[0].ljust(first), *map(pad, row[1:], widths)] for row in rows)
    return [indent + "  ".join(row).rstrip() for row in cells]

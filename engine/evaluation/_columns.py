"""Figures and tables as plain text."""

from collections.abc import Container, Sequence
from typing import Any


def figure(value: Any, style: str, missing: str = "-") -> str:
    return missing if value is None else format(value, style)


def aligned(
    table: Sequence[Sequence[str]], gap: int = 3, *, left: Container[int] = (0,), rule: bool = True
) -> str:
    """The columns `left` to the left and the others to the right. A heading alone gives nothing."""
    from rich.cells import cell_len

    if len(table) < 2:
        return ""
    widths = [max(map(cell_len, cells)) for cells in zip(*table, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column in left else space + cell

    lines = [(" " * gap).join(map(padded, range(len(row)), row)).rstrip() for row in table]
    if rule:
        lines.insert(1, "-" * (sum(widths) + gap * (len(widths) - 1)))
    return "\n".join(lines)

"""Tables for the terminal."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]], align: str = "<") -> str:
    """Cells in columns. `align` has < or > for each column; those it leaves out get >."""
    body = list(rows)
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
    formats = [
        f"{a}{width}" for a, width in zip(align.ljust(len(widths), ">"), widths, strict=True)
    ]
    lines = [header, ["-" * width for width in widths], *body]
    return "\n".join("  ".join(map(format, line, formats)).rstrip() for line in lines)

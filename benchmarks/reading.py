"""How the time to read a table grows: ten times the size should take about ten times as long.

Run it as `python -m benchmarks.reading`. It exits non-zero if a ratio is above 20.
"""

import argparse
import sys
import time
from collections.abc import Callable
from io import BytesIO

import numpy as np
from openpyxl import Workbook

from explorer.files.table import read_table

HIGHEST_RATIO = 20
REPEATS = 3


def decay(count: int) -> list[list[float]]:
    s = np.linspace(0.01, 50, count)
    g = 4000 * np.exp(-s / 9) + np.random.default_rng(0).normal(size=count)
    return [[x, y] for x, y in zip(s.tolist(), g.tolist(), strict=True)]


def rows(count: int, form: str = "{:.6f},{:.4f}\n") -> str:
    return "".join(form.format(*row) for row in decay(count))


def workbook(count: int) -> bytes:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in decay(count // 10):
        sheet.append(row)
    stream = BytesIO()
    book.save(stream)
    return stream.getvalue()


def matrix(count: int) -> str:
    return (" ".join(f"{s:.6f}" for s, _ in decay(count // 20)) + "\n") * 40


SHAPES: dict[str, Callable[[int], str | bytes]] = {
    "clean CSV": lambda n: "s,g\n" + rows(n),
    "decimal commas, UTF-16": lambda n: (
        rows(n, "{:.6f};{:.4f}\r\n").replace(".", ",").encode("utf-16")
    ),
    "Fortran exponents": lambda n: rows(n, "{:15.7E}{:15.7E}\n").replace("E", "D"),
    "quoted, with thousands": lambda n: rows(n, '"{:.6f}","{:,.4f}"\n'),
    "long header": lambda n: "".join(f"Setting {i} = {i / 7}\n" for i in range(n)) + rows(30),
    "many blank rows": lambda n: rows(n, "{:.6f},{:.4f}\n\n\n"),
    "many comments": lambda n: rows(n, "{:.6f},{:.4f}\n# next\n"),
    "many bad cells": lambda n: rows(n // 2, "{0:.6f},{1:.4f}\n{0:.6f}1,error\n"),
    "many rows of words": lambda n: rows(n // 2, "{:.6f},{:.4f}\npaused\n"),
    "many columns": matrix,
    ".xlsx, a tenth of the rows": workbook,
}


def seconds(content: str | bytes) -> float:
    """The least processor time of a few readings, which other programs disturb least."""
    content = content.encode() if isinstance(content, str) else content
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        table = read_table(content, skip_bad_rows=True)
        table.columns(0, 1)
        table.dropped(0, 1)
        times.append(time.process_time() - start)
    return min(times)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="the smaller size")
    count = parser.parse_args().rows
    print(f"| File | {count:,} rows | {10 * count:,} rows | Ratio |\n|---|---|---|---|")
    ratios = []
    for name, make in SHAPES.items():
        small, large = seconds(make(count)), seconds(make(10 * count))
        ratios.append(large / small)
        print(f"| {name} | {small:.2f} s | {large:.2f} s | {ratios[-1]:.1f} |", flush=True)
    return int(max(ratios) > HIGHEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())

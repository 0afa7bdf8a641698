"""A small decay, and ways to write it."""

from io import BytesIO

from openpyxl import Workbook

from explorer.files.table import read_table

ROWS = [
    [0.5, 980.5],
    [1.25, 870.25],
    [2.5, 640.5],
    [4.75, 410.75],
    [8.5, 220.5],
    [16.25, 95.25],
    [32.5, -12.5],
    [64.75, 3.75],
]


def body(form="{},{}", rows=ROWS, mark="."):
    """A line for each row. `form` may also count them, as {i} from 0 or {j} from 1."""
    lines = (form.format(*row, i=i, j=i + 1) for i, row in enumerate(rows))
    return "".join(line.replace(".", mark) + "\n" for line in lines)


def interrupted(text, form="{},{}"):
    return body(form, ROWS[:4]) + text + body(form, ROWS[4:])


def read(text, **options):
    return read_table(text.encode(), name="data.csv", **options)


def written(save, *arguments, **options):
    """The bytes that a function such as numpy.save writes."""
    stream = BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


CSV = "s,g\n" + body()
SPACED = body("{} {}")
TABBED = body("{}\t{}")

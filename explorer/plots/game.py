"""The small matrix of the course, as HTML tables whose entries are buttons.

Each board is a page of HTML for every state, and a button names the state that it leads to. So
the live page and an exported file play the same game, and neither computes anything.
"""

from functools import cache

import numpy as np

from explorer.arrays import Floats
from explorer.model.game import MATRIX, TURNS, Position, least_share, method_positions, positions
from explorer.plots.words import percent

Pivot = tuple[int, int]


@cache
def one_cross() -> dict[str, str]:
    """Return A − cross = remainder for each pivot."""
    pages, moves = {}, {(i, j): f"{i}-{j}" for i, j in np.ndindex(*MATRIX.shape)}
    for i, j in moves:
        position = Position().after(i, j)
        left = position.remainder
        # The example is a corner entry outside the pivot's row and column.
        row, col = (len(MATRIX) - 1 if index != len(MATRIX) - 1 else 0 for index in (i, j))
        corner = f"{'bottom' if row else 'top'} {'right' if col else 'left'}"
        pages[moves[i, j]] = (
            f'<div class="sum">{_table("A: click a pivot", MATRIX, position, moves)}<b>−</b>'
            f"{_table('The cross', MATRIX - left, position)}<b>=</b>"
            f"{_table('What is left', left, position)}</div>"
            f"<p>For the {corner} entry, column × row ÷ pivot is {MATRIX[row, j]:g} × "
            f"{MATRIX[i, col]:g} ÷ {MATRIX[i, j]:g} = {_entry((MATRIX - left)[row, col])}. "
            f"A has {MATRIX[row, col]:g} there, so {_entry(left[row, col])} is left.</p>"
            f"{_bar('What is left, as a share of the size of A', position.share_left)}"
        )
    return pages


@cache
def cross_game() -> dict[str, str]:
    """Return what is left and the score for each position, starting with that of no cross."""
    pages = {}
    for position in positions():
        k, left = len(position.rows), position.remainder
        free = [(int(i), int(j)) for i, j in np.argwhere(left)] if k < TURNS else []
        moves = {pivot: _name(position.after(*pivot)) for pivot in free}
        title = f"You: click pivot {k + 1} of {TURNS}" if moves else "You"
        rival, words = method_positions()[k], f"Left after {k} cross{'es' * (k != 1)}"
        pages[_name(position)] = (
            f'<div class="match"><div class="you">{_table(title, left, position, moves)}'
            f'{_bar(words, position.share_left)}</div><div class="rival">'
            f"{_table('The method', rival.remainder, rival)}{_bar(words, rival.share_left)}</div>"
            f'<div><p role="status">{_verdict(position)}</p><button class="again" '
            f'data-state="{_name(Position())}"{" disabled" * (not k)}>Start again</button>'
            "</div></div>"
        )
    return pages


BOARDS = {"one_cross": one_cross, "cross_game": cross_game}


def _name(position: Position) -> str:
    return "-".join("".join(map(str, part)) for part in (position.rows, position.cols))


def _verdict(position: Position) -> str:
    ours, theirs = position.share_left, method_positions()[-1].share_left
    if len(position.rows) < TURNS:
        return f"To win, leave less than {percent(theirs)} after {TURNS} crosses."
    outcome = "A tie." if np.isclose(ours, theirs) else "You win!" if ours < theirs else "You lose."
    return f"<b>{outcome}</b> The best possible pivots leave {percent(least_share())}."


def _entry(value: float) -> str:
    """Write a value to one decimal, or to one digit where that would pass for a zero."""
    value = round(value, 9) + 0.0
    return f"{round(value, 1) or float(f'{value:.1g}'):g}".replace("-", "−")


def _table(
    title: str, values: Floats, crosses: Position, moves: dict[Pivot, str] | None = None
) -> str:
    """Draw a matrix, shaded by value, with the rows and columns of `crosses` outlined."""
    rows = []
    for i, row in enumerate(values):
        cells = []
        for j, value in enumerate(row):
            kind = "crossed" * (i in crosses.rows or j in crosses.cols)
            kind += " pivot" * (crosses == Position((i,), (j,)))
            shade = f"--shade:{abs(value) / MATRIX.max():.2f};--hue:{20 if value < 0 else 202}"
            entry = _entry(value)
            if moves and (i, j) in moves:
                name = f"{entry}, row {i + 1}, column {j + 1}"
                entry = f'<button data-state="{moves[i, j]}" aria-label="{name}">{entry}</button>'
            cells.append(f'<td class="{kind}" style="{shade}">{entry}</td>')
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><caption>{title}</caption>{''.join(rows)}</table>"


def _bar(label: str, share: float) -> str:
    fill = f'<div style="width:{min(share, 1):.1%}"></div>'
    return f'<p>{label}: <b>{percent(share)}</b></p><div class="bar">{fill}</div>'

"""Buttons that save what is on the screen."""

import asyncio
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from explorer.errors import InputError
from explorer.model import Explorer
from explorer.model.downloads import TABLES, script
from explorer.model.runs import Run
from explorer.plots.boards import board
from explorer.plots.standalone import standalone_page
from explorer.views.base import View
from explorer.views.widgets import fold, look, row, text

_NARROW = ".bk-btn, .bk-btn a { padding-left: 0; padding-right: 0; }"


def download(
    model: Explorer, label: str, filename: str, prepare: Callable[[Run], Callable[[], str | bytes]]
) -> pn.widgets.FileDownload:
    """`prepare` looks at the model; what it returns makes the content, off the event loop."""
    widget = pn.widgets.FileDownload(label=label, filename=filename, **look(_NARROW))

    async def content() -> io.BytesIO:
        try:
            if model.run is None:
                raise InputError("There is no result to save yet.")
            made = await asyncio.to_thread(prepare(model.run))
        except InputError as error:
            model.notice = str(error)
            raise asyncio.CancelledError from None  # Panel has no other way to send no file
        return io.BytesIO(made.encode() if isinstance(made, str) else made)

    widget.callback = content
    return widget


class Downloads(View):
    def __panel__(self) -> pn.viewable.Viewable:
        return fold("Download", self._buttons)

    def _buttons(self) -> list[Any]:
        save = partial(download, self.model)
        titles = self.bound(self._titles, "run", "tab", "sweep", "rival")
        which = pn.widgets.Select(label="Figure", options=titles, **look(css_classes=["figure"]))
        tables = [
            save(name.capitalize(), f"{name}.csv", partial(partial, make))
            for name, make in TABLES.items()
        ]
        figures = [
            save(kind.upper(), f"figure.{kind}", partial(self._figure, which, kind))
            for kind in ("svg", "png")
        ]
        return [
            text("Numbers, as CSV"),
            row(*tables),
            which,
            row(*figures),
            save("Python script", "result.py", partial(partial, script)),
            save("Web page with a step slider", "crosses.html", partial(partial, standalone_page)),
        ]

    def _titles(self) -> dict[str, str]:
        tiles = board(self.model, self.model.tab).items()
        return {"all of this tab": ""} | {tile.chart.title: name for name, tile in tiles}

    def _figure(self, which: pn.widgets.Select, file_format: str, _: Run) -> Callable[[], bytes]:
        from explorer.plots.printing import figure_bytes  # Matplotlib is slow to import

        tiles = board(self.model, self.model.tab)
        if not tiles:
            raise InputError("This tab has no figure yet.")
        chosen = [tiles[which.value]] if which.value in tiles else tiles.values()
        return partial(figure_bytes, [tile.chart for tile in chosen], file_format)

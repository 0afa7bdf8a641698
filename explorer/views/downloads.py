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
from explorer.plots import catalog, tabs
from explorer.plots.drawing import Drawing
from explorer.views.base import View
from explorer.views.standalone import standalone_page
from explorer.views.widgets import fold, look, row, text

_NARROW = ".bk-btn, .bk-btn a { padding-left: 0; padding-right: 0; }"


def download(
    model: Explorer, label: str, filename: str, prepare: Callable[[Run], Callable[[], str | bytes]]
) -> pn.widgets.FileDownload:
    """Make a button that saves a file.

    `prepare` looks at the run, and what it returns makes the content, off the event loop.
    """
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
    """The numbers as CSV, the figures, a script, and a page that works alone."""

    def build(self) -> pn.Card:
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

    def _drawings(self) -> dict[str, Drawing]:
        """Draw the plots of the open tab, by name."""
        names = tabs.names(self.model.tab, self.model.run)
        return {name: drawn for name in names if (drawn := catalog.draw(self.model, name))}

    def _titles(self) -> dict[str, str]:
        return {"all of this tab": ""} | {one.title: name for name, one in self._drawings().items()}

    def _figure(self, which: pn.widgets.Select, file_format: str, _: Run) -> Callable[[], bytes]:
        """Prepare the chosen figure as a file."""
        from explorer.plots.printing import figure_bytes  # Matplotlib is slow to import

        if not (drawings := self._drawings()):
            raise InputError("This tab has no figure yet.")
        chosen = [drawings[which.value]] if which.value in drawings else [*drawings.values()]
        return partial(figure_bytes, chosen, file_format)

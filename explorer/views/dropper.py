"""A place to drop a file."""

from collections.abc import Callable
from typing import Any

import panel as pn

from explorer.memory import MIB
from explorer.model.upload import MAX_UPLOAD_BYTES, File
from explorer.plots.markup import TEXT


class Dropper:
    """Hands on each file, and is empty again.

    Panel's widget remembers files that the browser has forgotten, so each file gets a new one.
    """

    def __init__(self, name: str, invitation: str, handle: Callable[[File], None]) -> None:
        self._handle = handle
        self._css = (
            ".filepond--drop-label label { font-size: 0 !important }"
            f".filepond--drop-label label::after {{ content: '{invitation}'; font-size: {TEXT} }}"
            ".filepond--root { margin-bottom: 0 } .filepond--credits { display: none }"
        )
        self.panel = pn.Column(
            self._widget(), sizing_mode="stretch_width", min_height=80, margin=0, css_classes=[name]
        )

    def _widget(self) -> pn.widgets.FileDropper:
        widget = pn.widgets.FileDropper(
            max_file_size=f"{MAX_UPLOAD_BYTES // MIB}MB",
            chunk_size=2 * MIB,
            previews=[],
            width=None,
            sizing_mode="stretch_width",
            margin=0,
            stylesheets=[self._css],
        )
        widget.param.watch(self._on_files, "value")
        return widget

    def _on_files(self, event: Any) -> None:
        if event.new:
            name, content = event.new.popitem()
            self.panel[:] = [self._widget()]
            self._handle(File(name, content.encode() if isinstance(content, str) else content))

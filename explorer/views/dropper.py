"""A place to drop a file."""

from base64 import b64decode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer.errors import InputError
from explorer.files.wording import quote
from explorer.memory import format_bytes
from explorer.model.upload import MAX_UPLOAD_BYTES, File, Upload
from explorer.plots.markup import TEXT

_CSS = f"""
label {{ display: grid; place-items: center; position: relative; min-height: 3.6em }}
label {{ border: 2px dashed #767676; border-radius: 6px; background: #F4F5F7; text-align: center }}
span {{ padding: 0 8px }}
label:hover {{ border-color: #0072B2 }}
label:has(:focus-visible) {{ outline: 3px solid #1A1A1A }}
input {{ position: absolute; inset: 0; width: 100%; height: 100%; opacity: 0; cursor: pointer }}
label, div {{ font-size: {TEXT}; overflow-wrap: anywhere }}
"""


class Dropper(JSComponent):
    """Hands on each file, and is ready for the next.

    Panel's FileInput loses the connection on a large file, and its FileDropper cannot be emptied.
    """

    label = param.String()

    _esm = Path(__file__).parent / "js" / "dropper.js"
    _stylesheets = [_CSS]  # noqa: RUF012

    def __init__(self, upload: Upload, role: str, label: str, take: Callable[[File], None]) -> None:
        layout = {"sizing_mode": "stretch_width", "margin": (3, 0), "css_classes": [role]}
        super().__init__(label=label, **layout)  # type: ignore[no-untyped-call]
        self._upload, self._role, self._take = upload, role, take
        self._content = bytearray()

    def _handle_msg(self, message: Any) -> None:
        name, size, piece = str(message["name"]), message["size"], b64decode(message["piece"])
        content = self._content if message["start"] else bytearray()
        content += piece
        too_large = max(size, len(content)) > MAX_UPLOAD_BYTES
        more = len(content) < size and not too_large
        self._content = content if more else bytearray()
        self._send_msg({"number": message["number"], "next": len(content) if more else None})
        if too_large:
            self._upload.fault = InputError(
                f"{quote(name)} is larger than the page's limit of "
                f"{format_bytes(MAX_UPLOAD_BYTES)}. Solve it with the command or in Python.",
                option=self._role,
            )
        elif not more:
            self._take(File(name, bytes(content)))

"""A place to drop files."""

import io
from base64 import b64decode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer.errors import InputError
from explorer.memory import format_bytes
from explorer.model.form import File
from explorer.model.upload import MAX_FILES, MAX_UPLOAD_BYTES, Upload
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
_TOO_MUCH = (
    f"The page takes up to {MAX_FILES} files and {format_bytes(MAX_UPLOAD_BYTES)} at a time. "
    "Solve more with the command or in Python."
)


class Dropper(JSComponent):
    """Hands on what is dropped, and is ready for the next.

    Panel's FileInput loses the connection on a large file, and its FileDropper cannot be emptied.
    """

    label = param.String()
    multiple = param.Boolean(False)

    _esm = Path(__file__).parent / "js" / "dropper.js"
    _stylesheets = [_CSS]  # noqa: RUF012

    def __init__(self, upload: Upload, role: str, take: Callable[..., None], **params: Any) -> None:
        layout = {"sizing_mode": "stretch_width", "margin": (3, 0), "css_classes": [role]}
        super().__init__(**params, **layout)  # type: ignore[no-untyped-call]
        self._upload, self._role, self._take = upload, role, take
        self._received = bytearray()  # the files, one after the other

    def _handle_msg(self, message: Any) -> None:
        sizes, received = message["sizes"], self._received if message["start"] else bytearray()
        received += b64decode(message["piece"])
        total = sum(size for _, size in sizes)
        too_much = max(total, len(received)) > MAX_UPLOAD_BYTES or len(sizes) > MAX_FILES
        more = len(received) < total and not too_much
        self._received = received if more else bytearray()
        self._send_msg({"number": message["number"], "next": len(received) if more else None})
        if too_much:
            self._upload.fault = InputError(_TOO_MUCH, option=self._role)
        elif not more:
            stream = io.BytesIO(received)
            self._take(*(File(str(name), stream.read(size)) for name, size in sizes))

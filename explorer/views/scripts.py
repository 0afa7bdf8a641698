"""The two things that Panel has no widget for. Their scripts are in js/."""

import builtins
import io
from base64 import b64decode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer.errors import InputError
from explorer.memory import format_bytes
from explorer.model import Explorer
from explorer.model.form import File
from explorer.model.upload import MAX_FILES, MAX_UPLOAD_BYTES, Upload
from explorer.plots.markup import TEXT

_SCRIPTS = Path(__file__).parent / "js"
_RUN_THE_CELL = "Python does not answer. If this notebook was just opened, run the cell again."
_HINT = """
:host { position: absolute; top: 0; left: 0; z-index: 9 }
:host > div:not(:empty) { padding: 8px 12px; background: #FFF3D6; border: 1px solid #999 }
"""
_DROPPER = f"""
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


def in_a_notebook() -> bool:
    return hasattr(builtins, "__IPYTHON__")


class PageScript(JSComponent):
    """Names its layout's widgets for a screen reader, and fades the plots that are out of date.

    They are so while the model is `stale`, and while an input is on its way there. After each
    input the browser sends a number, and waits until it comes back as `answered`.
    """

    stale = param.Boolean(False)
    answered = param.Integer(0)
    hint = param.String(doc="What to show when no answer comes")

    _esm = _SCRIPTS / "page.js"

    def __init__(self, model: Explorer) -> None:
        params = {"stale": model.param.stale, "hint": _RUN_THE_CELL * in_a_notebook()}
        super().__init__(**params, margin=0, stylesheets=[_HINT])  # type: ignore[no-untyped-call]
        self.on_msg(self._answer_later if in_a_notebook() else self._answer)

    def _answer(self, event: Any) -> None:
        self.answered = event.data

    async def _answer_later(self, event: Any) -> None:
        """Answer after the rest of the message. Sooner, Panel would drop the input in it."""
        self._answer(event)


class Dropper(JSComponent):
    """Hands on the files that are dropped together, and is ready for the next.

    Panel's FileInput loses the connection on a large file. Its FileDropper cannot be emptied, and
    does not say when the last of several files has come.
    """

    label = param.String()
    multiple = param.Boolean(False)
    wanted = param.List(doc="The number of a drop, and where its next piece starts, or None")

    _esm = _SCRIPTS / "dropper.js"

    def __init__(self, upload: Upload, role: str, take: Callable[..., None], **params: Any) -> None:
        params |= {"sizing_mode": "stretch_width", "margin": (3, 0), "css_classes": [role]}
        super().__init__(**params, stylesheets=[_DROPPER])  # type: ignore[no-untyped-call]
        self._upload, self._role, self._take = upload, role, take
        self._received = bytearray()  # the files, one after the other
        self.on_msg(lambda event: self._receive(event.data))

    def _receive(self, message: Any) -> None:
        """Keep a piece and ask for the next. After the last, hand on the files."""
        sizes, received = message["sizes"], self._received if message["start"] else bytearray()
        received += b64decode(message["piece"])
        total = sum(size for _, size in sizes)
        too_much = max(total, len(received)) > MAX_UPLOAD_BYTES or len(sizes) > MAX_FILES
        more = len(received) < total and not too_much
        self._received = received if more else bytearray()
        self.wanted = [message["number"], len(received) if more else None]
        if too_much:
            self._upload.fault = InputError(_TOO_MUCH, option=self._role)
        elif not more:
            stream = io.BytesIO(received)
            self._take(*(File(str(name), stream.read(size)) for name, size in sizes))

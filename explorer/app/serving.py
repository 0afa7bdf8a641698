"""One visitor's page on a server, tied to its URL."""

import asyncio
import ctypes
from contextlib import suppress

import panel as pn
from bokeh.models import CustomJS
from panel.io.location import Location
from panel.io.server import Server, get_server

from explorer.app.layout import TITLE, App
from explorer.model import Explorer
from explorer.model.settings import KEYS
from explorer.views.extension import load_extensions

_URL_DELAY = 0.4  # seconds; browsers refuse a flood of new addresses
# Panel adds an entry for each change, and Back would then change the address but not the page.
_ONE_HISTORY_ENTRY = "history.pushState = history.replaceState"


def session() -> pn.viewable.Viewable:
    load_extensions()
    model, location = Explorer(start=False), pn.state.location
    if location is not None and location.search.lstrip("?"):
        model.open_link(location.search)
    if model.request.is_quick:  # so that the first paint has its plots
        model.start()
    model.jobs.background = True
    page = App(model).__panel__()
    if location is not None and pn.state.curdoc:
        pn.state.curdoc.js_on_event("document_ready", CustomJS(code=_ONE_HISTORY_ENTRY))
        pn.state.onload(_AddressBar(model, location).start)
    pn.state.onload(model.start)
    pn.state.on_session_destroyed(lambda _: _leave(model))
    return page


def _leave(model: Explorer) -> None:
    model.close()
    with suppress(AttributeError, OSError, TypeError):  # glibc keeps freed memory until asked
        ctypes.CDLL(None).malloc_trim(0)


def make_server(address: str, port: int, hosts: list[str]) -> Server:
    """Only pages that were loaded from one of `hosts`, given as name:port, may connect."""
    Explorer()  # sets up the opening problem before the first visitor comes
    return get_server(
        {"/": session},
        address=address,
        port=port,
        websocket_origin=hosts,
        title=TITLE,
        verbose=False,
        check_unused_sessions_milliseconds=5000,
    )


class _AddressBar:
    """Keeps every setting in the URL."""

    def __init__(self, model: Explorer, location: Location) -> None:
        self._model, self._location = model, location
        self._changes = 0

    def start(self) -> None:
        self._model.param.watch(self._write, [*KEYS, "pinned"])

    async def _write(self, *_: object) -> None:
        self._changes = change = self._changes + 1
        await asyncio.sleep(_URL_DELAY)
        if change == self._changes:
            self._location.search = f"?{self._model.query}"

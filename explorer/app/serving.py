"""The server, and one visitor's page on it, tied to its URL."""

import asyncio
import ctypes
import gc
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlencode

import panel as pn
from bokeh.models import CustomJS
from bokeh.server.util import match_host
from bokeh.settings import settings
from panel.io.location import Location
from panel.io.resources import LOCAL_DIST
from panel.io.server import Server, get_server
from tornado.httputil import HTTPServerRequest
from tornado.routing import Matcher, Rule
from tornado.web import RequestHandler

from explorer.app.layout import TITLE, App
from explorer.errors import InputError
from explorer.model import Explorer
from explorer.model.settings import KEYS
from explorer.views.base import load_extensions

_URL_DELAY = 0.4  # seconds; browsers refuse a flood of new addresses
_PATIENCE = 60_000  # ms for a page to connect or reconnect, which is slow when a class arrives
_NEW_OBJECTS = 20_000  # between collections, which else take a tenth of seating a class
# Panel adds an entry for each change, and Back would then change the address but not the page.
_ONE_HISTORY_ENTRY = "history.pushState = history.replaceState"


def session(**arguments: Any) -> pn.viewable.Viewable:
    """Return one visitor's page. `arguments` are those of `Explorer`; the URL overrides them."""
    load_extensions()
    model = Explorer(start=False, **arguments)
    model.jobs.background = True  # the server's loop never computes
    # Unlike `location.search`, these are also there when a late websocket rebuilds its page.
    if pn.state.session_args:
        model.open_link(urlencode(pn.state.session_args, doseq=True))
    model.start()
    page = App(model).__panel__()
    if (document := pn.state.curdoc) and pn.state.location:
        # Panel sets this only while it answers the HTTP request. Without it, it turns to a CDN.
        document.template_variables.setdefault("dist_url", LOCAL_DIST)
        document.js_on_event("document_ready", CustomJS(code=_ONE_HISTORY_ENTRY))
        model.jobs.is_muted = _is_loading
        model.jobs.batch = pn.io.hold
        pn.state.onload(partial(_keep_in_url, model, pn.state.location))
    pn.state.on_session_destroyed(lambda _: _leave(model))
    return page


def _keep_in_url(model: Explorer, location: Location) -> None:
    """Write every setting into the address bar, once it has stood for a moment."""

    async def write(*_: object) -> None:
        query = model.query
        await asyncio.sleep(_URL_DELAY)
        if query == model.query:
            location.search = f"?{query}"

    model.param.watch(write, [*KEYS, "pinned"])


def _is_loading() -> bool:
    """Tell whether a browser has connected and is not ready yet. Panel drops changes until then."""
    context = pn.state.curdoc and pn.state.curdoc.session_context
    served = getattr(context, "session", None)
    return bool(served and served.connection_count) and not pn.state.loaded


def _leave(model: Explorer) -> None:
    """Give back the memory of a visitor who has left."""
    model.close()
    with suppress(AttributeError, OSError, TypeError):  # glibc keeps freed memory until asked
        ctypes.CDLL(None).malloc_trim(0)


def make_server(address: str, port: int, hosts: Collection[str], **arguments: Any) -> Server:
    """Make a server that answers only under the names in `hosts`, given as name:port."""
    with suppress(InputError):  # a lesson that cannot be solved says so on the page
        Explorer(**arguments)  # solves the opening problem before the first visitor comes
    server = get_server(
        {"/": lambda: session(**arguments)},
        address=address,
        port=port,
        title=TITLE,
        verbose=False,
        check_unused_sessions_milliseconds=5000,
        unused_session_lifetime_milliseconds=_PATIENCE,
    )
    # Bokeh has no public way to take an IPv6 host or to refuse a page, so we go to Tornado.
    application = server._tornado
    application.websocket_origins.clear()
    application.websocket_origins.update(hosts)
    application.add_handlers(".*", [Rule(_OtherHost(hosts), _HostRefusal)])
    settings.perform_document_validation = False  # a tenth of a page's cost, and ours is fixed
    gc.freeze()  # spares each collection a walk through all that has been imported
    gc.set_threshold(_NEW_OBJECTS)
    return server


class _OtherHost(Matcher):
    """Matches a request for a name that is not ours. The port may differ, as through a tunnel."""

    def __init__(self, hosts: Collection[str]) -> None:
        self._patterns = [f"{host.rpartition(':')[0]}:*" for host in hosts]

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        is_ours = any(map(partial(match_host, f"{request.host_name}:0"), self._patterns))
        if request.host.startswith("["):  # Panel fails on the colons of an IPv6 address
            request.host = "localhost"
        return None if is_ours else {}


class _HostRefusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("The explorer is not served under this name. Start it with --host NAME.")

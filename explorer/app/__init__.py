"""The whole explorer: `explore()` in a notebook, `session()` on a server."""

from explorer.app.layout import TITLE, App, explore
from explorer.app.serving import session

__all__ = ["TITLE", "App", "explore", "session"]

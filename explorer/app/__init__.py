"""The whole explorer: `explore()` in a notebook, `session()` on a server."""

from explorer.app.layout import App, explore
from explorer.app.serving import session

__all__ = ["App", "explore", "session"]

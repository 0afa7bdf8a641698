"""All state of the explorer, in `param` classes that need no browser."""

from explorer.model.state import Explorer

__all__ = ["Explorer"]

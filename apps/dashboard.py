"""The explorer, for `panel serve apps/dashboard.py --address 127.0.0.1`."""

from explorer.app import TITLE, session

session().servable(title=TITLE)

"""All state of the explorer, in `param` classes that need no browser.

The way from a slider to a plot:

- `settings` declares, checks and reconciles what a visitor can set, and `choices` follows its
  changes. `links` and `lessons` read the same settings from a URL and from a TOML file.
- A `request` is a frozen copy of the settings, and `case` turns it into the arguments of `solve`.
  `play` replaces the true solution, and `form` and `upload` bring a user's own data.
- `computing` and `sweep` call the solver. `jobs` runs them off the event loop, and
  `cache` shares what they find among visitors.
- `runs` holds the outcome, cut down by `canvas` to what a screen shows. `downloads` saves it.
- `state` has `Explorer`, which starts whatever is out of date.
"""

from explorer.model.state import Explorer

__all__ = ["Explorer"]

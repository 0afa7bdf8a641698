"""The library's messages name arguments and flags. On the page, the controls are meant."""

import re

from explorer.model.upload import Upload

_OPTION = re.compile(r"--[a-z-]+(?: (?P<value>.*?))? \((?P<name>\w+)=.*? in Python\)")
_PHRASES = {
    "max_steps": "the maximum steps",
    "leave it out to have it estimated": "have it estimated",
    'pivoting="guarded"': "guarded pivoting",
    'method="refined"': "the refined method",
}


def for_the_page(message: str) -> str:
    for phrase, ours in _PHRASES.items():
        message = message.replace(phrase, ours)
    return _OPTION.sub(_control, message)


def _control(found: re.Match[str]) -> str:
    name, value = found["name"], found["value"]
    if name not in Upload.param:
        return "“x ≥ 0”" if name == "nonnegative" else found.group()
    return f"“{Upload.param[name].label}”" + (f" set to {value}" if value else "")

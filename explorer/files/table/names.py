"""The words that head a column."""

import re

_UNIT = re.compile(
    r"[(\[].*[)\]]|\D*[/^°%²³].*|1/.+|-++|1"
    r"|[fpnuµμmckMG]?(?:s|m|V|A|Hz|K|Pa|W|J|T|eV|N|Gal|rad|mol|Ω)|[mkµμ]g|Å(?:-1)?"
    r"|(?i:[mun]?sec|(?:milli|micro|nano)?seconds?|min(?:utes)?|h|hours?|days?|deg(?:rees)?|ft|psi"
    r"|ppm|k?cps|counts?|cts|volts?|ohms?|db|m?bar|a\.? ?u\.?|arb.*|units?|none|[cn]m-1)"
)
_AXIS = re.compile(
    r"[stxqτλ]|time|zeit|temps|tau|lag|delay|wave ?(?:length|number)|freq(?:uency)?|energy|angle"
    r"|depth|position|channel",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*+)[)\]]$")


def split_unit(name: str) -> tuple[str, str]:
    """The two parts of a name such as "time (ms)"."""
    match = _BRACKETED.search(name)
    return (name[: match.start()].strip(), match[1].strip()) if match else (name, "")


def is_unit(cell: str) -> bool:
    return len(cell) < 30 and _UNIT.fullmatch(cell) is not None and cell.lower() != "n/a"


def is_axis(cell: str) -> bool:
    """Whether a cell is a common name for the column of s."""
    return _AXIS.fullmatch(split_unit(cell)[0]) is not None


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    # A lone "s" or "T" is as likely a name.
    weight = sum(1 if len(cell) == 1 else 1.5 for cell in filled if is_unit(cell))
    return 2 * weight > len(filled) and not any(all(split_unit(cell)) for cell in filled)

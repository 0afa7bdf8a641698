"""The words that head a column: names and units."""

import re

_SYMBOL = r"[fpnuµμmckMG]?(?:s|m|V|A|Hz|K|Pa|W|J|T|eV|N|Nm|F|S|Gal|rad|mol|[ΩΩ]|[Oo]hms?)"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|\D*[/^°%²³].*|-++|1|{_SYMBOL}(?:[·*. ]{_SYMBOL})?(?:-[1-3])?|[mkµμ]g|Å(?:-1)?"
    rf"|10*+ ?/ ?\D.*|10(?:\^|\*\*|[⁻¹²³⁴-⁹]).*|1[eE][-+]?\d++ ?{_SYMBOL}"
    rf"|{_SYMBOL} (?:vs\b.*|rms|[ad]c)"
    r"|(?i:[mun]?sec|(?:milli|micro|nano)?seconds?|min(?:utes)?|h|hours?|days?|deg(?:rees)?|ft|psi"
    r"|ppm|k?cps|counts?|cts|volts?|ohms?|db|m?bar|a\.? ?u\.?|arb.*|units?|none|[cn]m-1)"
)
_AXIS = re.compile(
    r"[stxqτλ]|time|zeit|temps|tau|lag|delay|wave ?(?:length|number)|freq(?:uency)?|energy|angle"
    r"|depth|position|channel",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"#|(?:pts?|points?|index|row|id|n[or])\.?(?: ?(?:no\.?|number|#))?", re.I)
_BRACKETED = re.compile(r"[(\[（［]([^()\[\]（）［］]*+)[)\]）］]$")
_BEFORE_UNIT = re.compile(r"/|, | in ")


def split_unit(name: str) -> tuple[str, str]:
    """Split a name such as "time (ms)", "Freq/Hz" or "time in s" into its stem and its unit."""
    if match := _BRACKETED.search(name):
        return name[: match.start()].strip().removesuffix("/").strip(), match[1].strip()
    stem, *rest = (part.strip() for part in _BEFORE_UNIT.split(name, maxsplit=1))
    if rest and is_unit(rest[0]) and any(map(str.isalpha, stem)):
        return stem, rest[0]
    return name, ""


def is_unit(cell: str) -> bool:
    return len(cell) < 30 and _UNIT.fullmatch(cell) is not None and cell.lower() != "n/a"


def is_axis(cell: str) -> bool:
    """Return whether a cell is a common name for the column of s."""
    return _AXIS.fullmatch(split_unit(cell)[0]) is not None


def is_counter(cell: str) -> bool:
    """Return whether a cell is a common name for a column that numbers the rows."""
    return _COUNTER.fullmatch(cell) is not None


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in ("", "#")]
    # A lone "s" or "T" is as likely a name.
    weight = sum(1 if len(cell) == 1 else 1.5 for cell in filled if is_unit(cell))
    return 2 * (weight + ("#" in cells[1:] and weight > 0)) > len(filled) and not any(
        map(_has_name_and_unit, filled)
    )


def are_surely_names(cells: list[str]) -> bool:
    """Return whether words show themselves to be names of columns, and not a title."""
    return any(is_axis(cell) or _has_name_and_unit(cell) for cell in cells)


def _has_name_and_unit(cell: str) -> bool:
    stem, unit = split_unit(cell)
    # "m/s" is one unit.
    return bool(stem and unit) and (cell[-1] in ")]）］" or is_axis(stem))

"""Text for a stream that cannot show Greek letters, such as a pipe on Windows."""

import sys
import unicodedata
from typing import TextIO

_SPELLINGS = {"≥": ">=", "≤": "<=", "−": "-", "‖": "||", "√": "sqrt", "±": "+-", "×": "x"}
_SPELLINGS |= {"·": "*", "→": "->", "≈": "~", "∫": "integral ", "ᵀ": "^T", "²": "^2", "Ω": "Ohm"}
_SPELLINGS |= {"ℓ": "length", "∞": "inf", "–": "-", "“": '"', "”": '"', "’": "'"}


def readable(text: str, stream: TextIO | None = None) -> str:
    """Spell out each letter of `text` that the stream (or standard output) lacks."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return "".join(one if one.encode(encoding, "ignore") else _spelt(one) for one in text)


def _spelt(letter: str) -> str:
    name = unicodedata.name(letter, "")
    if letter not in _SPELLINGS and name.startswith("GREEK"):
        return name.split()[-1].lower()
    bare = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(letter) or bare or ("" if unicodedata.combining(letter) else "?")

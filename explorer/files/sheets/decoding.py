"""From bytes to text."""

import codecs
import re

from explorer.errors import InputError
from explorer.files.wording import option, quote

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_UNICODE = ["utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# NULs that pad a line or a file, and the end-of-file mark of DOS.
_PADDING = re.compile(r"(?<![^\r\n])[\0\x1a]++|(?<![\0\x1a])[\0\x1a]++(?![^\r\n])")
_SAMPLE = 1 << 16


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text of a file, and a sentence on its encoding."""
    encoding = encoding or _unicode_encoding(content)
    if encoding is None:
        encoding = _guess_code_page(content)
        text = content.decode(encoding, errors="replace")
        note = (
            f"The encoding was guessed to be {encoding}. If names look wrong, give another, "
            f"such as {option('encoding', 'cp1250')}."
        )
    else:
        text = _decode_as(content, name, encoding)
        note = f"The encoding is {encoding}."
    if "\x00" in text or "\x1a" in text:
        text = _PADDING.sub("", text)
    sample = text[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > len(sample) / 20:
        raise InputError(
            f"{name} is a binary file, not text. Export the data as CSV or .xlsx, or, if it is "
            f"text, name its encoding, such as {option('encoding', 'utf-16')}.",
            option="encoding",
        )
    # Files joined end to end have marks inside, too.
    return text.replace("\ufeff", "").replace("\u200b", ""), note


def _decode_as(content: bytes, name: str, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in ("punycode", "idna"):  # not for files, and quadratic
            raise LookupError(encoding)
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name} is not valid {encoding} text at line {line}. Save it again, or name its "
            f"encoding, such as {option('encoding', 'cp1252')}.",
            option="encoding",
        ) from None
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {quote(encoding)}. Common ones are utf-8, utf-16 and cp1252.",
            option="encoding",
        ) from None


def _unicode_encoding(content: bytes) -> str | None:
    """The encoding shown by a byte order mark, by the zero bytes of ASCII, or by valid UTF-8."""
    sample = content[:_SAMPLE].rstrip(b"\0") + b"\0"
    zeros = [2 * lane.count(0) > len(lane) for lane in (sample[at::4] for at in range(4))]
    marked = [name for name in _UNICODE if content.startswith("\ufeff".encode(name))]
    alike = [name for name in _UNICODE[:4] if zeros == [not byte for byte in "00".encode(name)[:4]]]
    if marked or alike:
        return (marked or alike)[0]
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Western text has its accents and unit signs singly or in pairs. That is too little for
    # statistics, which would take "µs" for Cyrillic.
    lines = (content[:_SAMPLE] + b"\n" + content[-_SAMPLE:]).splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    if not re.search(rb"[\x80-\xff]{3}|\x81", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"

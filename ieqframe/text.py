"""Text files as people save them, and how to point at a place in one."""

import codecs
import re
import stat
from pathlib import Path

from ieqframe.errors import InputError

_MARKS = {  # UTF-32's mark begins like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f]")


def read_text(path: Path, limit: int) -> str:
    """The decoded text of a file of at most `limit` bytes."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is {'a folder' if stat.S_ISDIR(mode) else 'not an ordinary file'}.")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from None
    if len(content) > limit:
        raise InputError(f"{path} is too large: the limit is {limit / 1e6:g} MB.")
    return decode(content, str(path))


def decode(content: bytes, name: str) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with no byte-order mark and every line ended by \\n."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{name} is a workbook or an archive, not text. Save it as CSV, or unpack it.")
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding).rstrip("\x00\x1a")
        except UnicodeDecodeError:
            continue
        if "\x00" not in text:
            return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", ""))
    raise InputError(f"{name} is not text in a known encoding. Save it as UTF-8.")


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return [encoding]
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd):
        return ["utf-16-le"]
    return ["utf-16-be"] if 2 * even.count(0) > len(even) else ["utf-8", "cp1252", "mac-roman"]


def printable(text: str) -> str:
    """The text without the control characters that a terminal would obey."""
    return _CONTROL.sub("\ufffd", text)


def marked(text: str, start: int, end: int) -> str:
    """The line that holds `text[start:end]`, cut to fit a terminal, above a line that underlines it."""
    first = text.rfind("\n", 0, start) + 1
    last = len(text) if (newline := text.find("\n", start)) < 0 else newline
    left = max(first, min(start - 36, last - 68))
    right = min(last, left + 68)
    before = ("…" * (left > first) + text[left:start]).lstrip()
    line = re.sub(r"\s", " ", before + text[start:right] + "…" * (right < last))
    return f"    {printable(line)}\n    {' ' * len(before)}{'^' * max(1, min(end, right) - start)}"

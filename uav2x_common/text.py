"""Text from outside: the one place that decodes a saved file, and what makes text safe to print."""

import codecs
from pathlib import Path

from uav2x_common.errors import InputError

MAX_FILE_BYTES = 32 * 2**20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(file: Path, *, words_matter: bool = True, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Read a file's text with plain newlines, whichever Unicode encoding it was saved in.

    A legacy code page cannot be told from another. It is refused if `words_matter`, and otherwise
    read as Windows-1252, which is right for the ASCII that all of them share.
    """
    try:
        with file.open("rb") as stream:
            raw = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{file}: larger than the limit of {max_bytes // 2**20} MiB")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError as error:
        if words_matter and not _only_in_comments(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{file}: line {line}: not Unicode. Save the file as UTF-8") from None
        text = raw.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """Spell out control characters, so that they cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _encoding(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"


def _only_in_comments(raw: bytes) -> bool:
    """Return whether all that is not ASCII follows a `#` which no string has opened before."""
    return all(
        line.isascii() or (code.isascii() and code.count(b'"') % 2 == code.count(b"'") % 2 == 0)
        for line in raw.splitlines()
        for code in line.split(b"#", 1)[:1]
    )

"""The one place where bytes become lines of text: encodings and line ends."""

import codecs
import re
from pathlib import Path

from evojax_eeg.data.checks.limits import MAX_TEXT_BYTES, check_limit
from evojax_eeg.data.readers.numbers import is_number
from evojax_eeg.data.recording import Context
from evojax_eeg.errors import InputError

HEAD_LINES = 60  # in which the separator and the header are looked for
HEAD_BYTES = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    check_limit(path.stat().st_size, MAX_TEXT_BYTES, "bytes of text", "Save it as NPY or EDF, or in several files.")
    return path.read_bytes()


def read_lines(path: Path, context: Context, head_only: bool = False) -> list[str]:
    text = _decode(_head(path) if head_only else read_bytes(path), path.name, context)
    if "\0" in text.rstrip("\0"):
        raise InputError("it is not text. Save it as CSV, or give it the extension of its real format.")
    return text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _head(path: Path) -> bytes:
    """The first lines, or the start of a single one. Wide encodings cannot be cut at a byte, and are read whole."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if b"\0" in head:
        return read_bytes(path)
    return head if len(head) < HEAD_BYTES else head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0) or None]


def is_prose(data: bytes) -> bool:
    """Whether a text file holds notes, and no table of numbers."""
    lines = [line for line in data[:16384].replace(b"\0", b"").decode("latin-1").splitlines() if line.strip()]

    def has_numbers(line: str) -> bool:
        words, cells = line.split(), re.split(r"[,;\t|]", line.replace('"', ""))
        return sum(map(is_number, words)) > len(words) / 2 or any(map(is_number, cells))

    n_words = sum(len(re.findall(r"[^\W\d]{2,}", line)) for line in lines[:HEAD_LINES])
    return n_words >= 2 and not any(map(has_numbers, lines[len(lines) // 2 :])) and not data.lstrip().startswith(b"<")


def _decode(data: bytes, name: str, context: Context) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), context.settings.encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}). Check --config.data.encoding.") from error
        # Western text has a letter with an accent here and there. Other scripts, and damaged UTF-8, have runs of them.
        if re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]", data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"line {line} is not UTF-8. Save the file as UTF-8, or name its encoding, "
                "such as --config.data.encoding=cp1251."
            ) from error
    message = "Read {count} file(s) that are not UTF-8 as cp1252 ({examples}). If names look wrong, set data.encoding."
    context.notes.add(message, name)
    return data.decode("cp1252", errors="backslashreplace")

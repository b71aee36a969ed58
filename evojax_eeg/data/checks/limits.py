"""Sizes past which input is refused at once. All lie well above real use, and docs/data.md lists them."""

from evojax_eeg.errors import InputError

GB = 10**9
MAX_FILES = 2_000_000
MAX_SEGMENTS = 5_000_000
MAX_SEGMENT_VALUES = 50_000_000
MAX_CLASSES = 1_000
MAX_TEXT_BYTES = 1 * GB
MAX_ARRAY_BYTES = 8 * GB  # of a MAT or NPZ file, which is read whole
MAX_UNPACKED_BYTES = 500 * GB
MAX_ZIP_DEPTH = 2


def check_limit(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise InputError(f"{amount:,} {what} are over the limit of {limit:,}. {remedy}")

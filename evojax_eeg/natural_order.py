"""The order in which people expect names with numbers."""

import re


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts "run2" before "run10"."""
    pieces = re.split(r"([0-9]{1,18})", name.casefold())
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], name

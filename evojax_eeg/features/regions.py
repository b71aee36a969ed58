"""Parts of the scalp, told from the letters of 10-20 names."""

import re
from collections.abc import Sequence
from functools import lru_cache

from evojax_eeg.data.names import bare_channel

REGIONS = {
    "all": (),
    "front": ("fp", "af", "f", "ft", "fc"),
    "centre": ("fc", "c", "cp"),
    "back": ("cp", "tp", "p", "po", "o", "i"),
    "not_front": ("fc", "c", "t", "cp", "tp", "p", "po", "o", "i"),  # away from the eyes
}
_SITE = re.compile(r"([a-z]{1,2}?)(z|\d{1,2})h?(-.*)?")


@lru_cache(maxsize=64)
def channels_in(region: str, names: tuple[str, ...]) -> tuple[int, ...]:
    """Their positions. A bipolar pair lies where its first electrode does."""
    sites = [_SITE.fullmatch(bare_channel(name)) for name in names]
    return tuple(index for index, site in enumerate(sites) if site and site[1] in REGIONS[region])


def distinct_regions(names: Sequence[str]) -> tuple[str, ...]:
    """Those that hold at least two of the channels, and not the same ones as another."""
    regions = {tuple(range(len(names))): "all"}
    for region in REGIONS:
        if len(channels := channels_in(region, tuple(names))) > 1:
            regions.setdefault(channels, region)
    return tuple(regions.values())

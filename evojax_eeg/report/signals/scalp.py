"""Where channels lie on the head, going by their names, and maps of values there."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable

from evojax_eeg.data.names import bare_channel, some
from evojax_eeg.report.canvas import INK
from evojax_eeg.report.wording import count

_FEWEST_PLACED, _FEWEST_INTERPOLATED = 3, 8
_REFERENCES = {"a1", "a2", "m1", "m2", "a12", "le", "ref", "av", "avg", "ar", "car"}
_SAME_PLACE = 0.02  # of the head's radius


class Scalp(NamedTuple):
    channels: np.ndarray  # the numbers of those that have a place; empty if no map can be drawn
    places: np.ndarray  # (n, 2), seen from above with the nose up, on a head of radius 1
    note: str  # for the reader: how they were placed, or why they could not be

    @classmethod
    def nowhere(cls, note: str = "") -> "Scalp":
        return cls(np.zeros(0, int), np.zeros((0, 2)), note)

    @property
    def beside_the_eyes(self) -> np.ndarray:
        """The channels on the rim from F7 by Fpz to F8."""
        return self.channels[(self.places[:, 1] > 0.4) & (np.hypot(*self.places.T) > 0.75)]


def locate(names: Sequence[str]) -> Scalp:
    sites = [_electrodes(name) for name in names]
    if len({pair[1] for pair in sites if len(pair) == 2}) == 1 and sum(len(pair) == 2 for pair in sites) > 1:
        sites = [pair[:1] for pair in sites]  # one electrode is the reference of all
    known = [channel for channel, pair in enumerate(sites) if pair]
    places: dict[int, np.ndarray] = {}
    for channel in known:
        place = _from_above(sum((directions()[electrode] for electrode in sites[channel]), np.zeros(3)))
        if all(np.linalg.norm(place - other) > _SAME_PLACE for other in places.values()):
            places[channel] = place
    # A few such names among many others are a coincidence, as C3 is in a cap numbered from A1 to D32.
    if len(places) < _FEWEST_PLACED or 2 * len(known) < len(names):
        cause = f"they need {_FEWEST_PLACED} places on the head"
        if len(known) < len(names):
            unknown = some((name for name, pair in zip(names, sites, strict=True) if not pair), 4)
            cause = f"the 10-05 system (Fp1, C3, Oz and so on) has no place for {unknown}"
        return Scalp.nowhere(f"There are no scalp maps, since {cause}.")
    note = "Channels lie at the standard 10-05 places of their names, with the nose up"
    note += ", and a bipolar pair midway between its electrodes." if any(len(pair) == 2 for pair in sites) else "."
    if len(places) < _FEWEST_INTERPOLATED:
        note += f" With {count(len(places), 'channel')}, nothing is interpolated."
    if left_out := [name for channel, name in enumerate(names) if channel not in places]:
        note += f" Left out, for want of a place of their own: {some(left_out)}."
    return Scalp(np.array(list(places)), np.array(list(places.values())), note)


def draw_map(axes: Axes, scalp: Scalp, values: np.ndarray, colours: ScalarMappable) -> None:
    """`values` has one for every channel. A flat channel's NaN is drawn as zero."""
    from mne.viz import plot_topomap

    shown, is_dense = np.nan_to_num(values[scalp.channels]), len(scalp.channels) >= _FEWEST_INTERPOLATED
    style: dict[str, Any] = {"extrapolate": "local", "res": 48} if is_dense else {"extrapolate": "box", "res": 2}
    style |= {"cmap": colours.get_cmap(), "vlim": colours.get_clim(), "sphere": 1.0, "contours": 0}
    image, _ = plot_topomap(shown, scalp.places, axes=axes, sensors=False, show=False, **style)
    if is_dense:
        image.set_interpolation("none")  # the browser smooths it, and the page stays small
        axes.plot(*scalp.places.T, ".", color=INK, ms=1.8, mew=0)
    else:
        image.remove()
        x, y = scalp.places.T
        axes.scatter(x, y, s=110, c=colours.to_rgba(shown), edgecolors=INK, lw=0.5, zorder=9, clip_on=False)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.set_axis_off()


@cache
def directions() -> dict[str, np.ndarray]:
    """Each electrode of MNE's 10-05 montage as a unit vector from the middle of the head."""
    from mne.channels import get_builtin_montages, make_standard_montage

    name = "colin27_1005" if "colin27_1005" in get_builtin_montages() else "standard_1005"  # renamed in MNE 1.13
    positions = make_standard_montage(name).get_positions()["ch_pos"]
    middle = np.mean([positions[electrode] for electrode in ("Fpz", "Oz", "T7", "T8")], axis=0)
    offsets = {electrode.casefold(): position - middle for electrode, position in positions.items()}
    return {key: offset / np.linalg.norm(offset) for key, offset in offsets.items() if key not in _REFERENCES}


def _electrodes(channel: str) -> list[str]:
    """One, two for a bipolar pair, or none if the name is not of the 10-05 system."""
    bare = re.sub(r"-[0-9]+$", "", channel)  # MNE numbers channels that share a name
    parts = re.split(r"[-:_ .]+", bare_channel(bare))
    electrodes = [part for part in parts if part not in {*_REFERENCES, "eeg", "raw", ""}]
    return electrodes if len(electrodes) <= 2 and all(part in directions() for part in electrodes) else []


def _from_above(direction: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection. The ring of Fpz, T7 and Oz lies a little inside the outline."""
    x, y, z = direction
    radius, azimuth = 0.85 * np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return radius * np.array([np.cos(azimuth), np.sin(azimuth)])

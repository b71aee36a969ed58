"""What the time stamps of a recording's samples say: its true rate, and where samples were lost.

Stamps are often late, by a jitter or by the length of a wireless burst, and catch up. A loss is a delay that stays.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from evojax_eeg.data.pauses import Pause, delays_of

_USUAL_RATES = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048])
_FEWEST_STEPS = 16
_RESTART = -0.5  # seconds; a step back that no jitter explains
_CATCHING_UP = 2.0  # seconds in which late stamps have made good their delay
_SMOOTHED = 5.0  # seconds


@dataclass(frozen=True)
class Clock:
    period: float  # seconds from one sample to the next
    losses: dict[int, float]  # the seconds that are lost before a sample
    is_even: bool = False
    restarts: bool = False

    @classmethod
    def of(cls, stamps: np.ndarray) -> "Clock | None":
        """None where the stamps are too few, or stand still."""
        if len(stamps) <= _FEWEST_STEPS:
            return None
        steps = np.diff(_without_strays(stamps))
        usual, restarts = float(np.median(steps)), bool(steps.min() < _RESTART)
        steps[steps < _RESTART] = max(usual, 0)
        is_long = steps > 1.75 * usual
        if steps.min() > usual / 2 > 0 and is_long.sum() <= max(len(steps) / 100, 2):  # nothing ever catches up
            period = float(steps[~is_long].mean())
            losses = {int(step) + 1: float(steps[step]) - period for step in np.flatnonzero(is_long)}
            return cls(period, losses, bool(np.ptp(steps[~is_long]) < period / 100), restarts)
        is_pause = steps > max(1.0, 10 * usual)
        if not (period := float(steps[~is_pause].mean())) > 0:
            return None
        losses = _lasting_delays(steps, period)
        steps[[sample - 1 for sample in losses]] -= list(losses.values())
        return cls(_slope(np.cumsum(steps)), losses, False, restarts)

    @property
    def rate(self) -> float:
        return 1 / self.period

    @property
    def usual_rate(self) -> float | None:
        """That of common amplifiers, if it is one of them but for a crystal's error."""
        nearest = _USUAL_RATES[np.abs(_USUAL_RATES - self.rate).argmin()]
        return float(nearest) if abs(self.rate / nearest - 1) < 0.008 else None

    def pauses(self, sfreq: float) -> list[Pause]:
        lengths = np.diff(np.round(np.cumsum([0, *self.losses.values()]) * sfreq))
        return [Pause.of_loss(at, lost, sfreq) for at, lost in zip(self.losses, lengths.tolist(), strict=True) if lost]

    def onsets(self, times: np.ndarray, stamps: np.ndarray, sfreq: float) -> np.ndarray:
        """Where other times of the same clock lie in the recording, in seconds at `sfreq` and with its pauses."""
        samples = np.arange(len(stamps))
        smooth = self.period * samples
        for start, stop in pairwise([0, *self.losses, len(stamps)]):
            blocks = np.array_split(samples[start:stop], max(round((stop - start) * self.period / _SMOOTHED), 1))
            delays = [np.median(stamps[block] - self.period * block) for block in blocks]
            smooth[start:stop] += np.interp(samples[start:stop], [block.mean() for block in blocks], delays)
        smooth = np.maximum.accumulate(smooth)
        places = np.interp(times, smooth, samples + delays_of(samples, self.pauses(sfreq), sfreq))
        return (places + (times - np.clip(times, smooth[0], smooth[-1])) / self.period) / sfreq


def _without_strays(stamps: np.ndarray) -> np.ndarray:
    """A few stamps that are far off, after which the clock goes on as before, are no restart."""
    steps = np.diff(stamps)
    if steps.min() >= _RESTART or not (usual := float(np.median(steps))) > 0:
        return stamps
    from scipy.ndimage import median_filter

    even = usual * np.arange(len(stamps))
    width = min(round(_CATCHING_UP / usual), len(stamps) // 4) | 1
    smooth = even + median_filter(stamps - even, width, mode="nearest")
    return np.where(np.abs(stamps - smooth) > -_RESTART / 2, smooth, stamps)


def _lasting_delays(steps: np.ndarray, period: float) -> dict[int, float]:
    """Where the least delay of the stamps rises by more than it usually varies."""
    times, n = np.concatenate([[0], np.cumsum(steps)]), len(steps) + 1
    width = max(min(round(_CATCHING_UP / period), n // 8), 4)
    if np.median(steps) < period / 2:  # whole bursts share a stamp
        width = max(width, 2 * n // max(int((steps > period).sum()), 1))
    elif n_leaps := _count_leaps(steps):  # most blocks must be free of them
        width = max(min(width, n // (4 * n_leaps)), 8)
    if n < 4 * width:
        return {int(step) + 1: float(steps[step]) - period for step in np.flatnonzero(steps - period > 1)}
    for _ in range(4):
        delays = times - period * np.arange(n)
        blocks = delays[: n // width * width].reshape(-1, width)
        least = blocks.min(axis=1)
        period = max(period + float(np.median(np.diff(least))) / width, period / 2)
    jitter = float(np.median(np.ptp(blocks, axis=1)))
    smallest = 0.75 * period + max(12 * float(np.median(np.abs(np.diff(least)))), jitter / 2)
    around = np.concatenate([least[:1], least, [np.inf, np.inf]])
    suspects = np.flatnonzero(steps - period > smallest / 2) + 1
    losses, since = {}, 0
    for sample in suspects[(around[2:] - around[:-2])[suspects // width] > smallest / 2].tolist():
        after = delays[sample : sample + width + 2 * round(steps[sample - 1] / period)]
        lost = float(after.min() - delays[max(sample - width, since) : sample].min())
        if lost > smallest + 2 * jitter * (len(after) < width):  # the last stamps had no time to catch up
            losses[sample], since = lost, sample
    return losses


def _count_leaps(steps: np.ndarray) -> int:
    """Steps far beyond the jitter; but none if they are taken back, or come with each chunk as under a wrong rate."""
    off = steps - np.median(steps)
    far = 1.5 * np.median(steps) + 8 * np.median(np.abs(off))
    apart = np.diff(np.flatnonzero(off > far))
    if not 2 < len(apart) <= len(steps) / 40 or np.count_nonzero(off < -far) > len(apart) / 4:
        return 0
    return 0 if np.mean(apart == np.median(apart)) > 0.5 else len(apart) + 1


def _slope(times: np.ndarray) -> float:
    centred = np.arange(len(times)) - (len(times) - 1) / 2
    return float((centred * times).sum() / (centred**2).sum())

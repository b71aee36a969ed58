"""Units of voltage as files spell them, and the typical amplitude by which a wrong unit shows."""

import re
from functools import lru_cache

import numpy as np

MICROVOLTS = 1e6  # in a volt
SMALLEST_MICROVOLTS = 5e-3  # no amplifier resolves less, and no EEG in volts is larger
_PREFIXES = {
    "": 1.0,
    "m|milli|м": 1e-3,
    # The micro sign as it is left by UTF-8 read as Latin-1, by Shift JIS, by DOS, and by programs that know ASCII only.
    "u|\u03bc|micro|mikro|mc|mk|мк|â\u03bc|î¼|\x83ê|æ|[?\ufffd]{1,2}": 1e-6,
    "n|nano": 1e-9,
}
_NO_UNIT = re.compile(r"[-?.]*|n/?a|none|unknown|a\.?u\.?|arb.*|adc|adu|bits?|counts?|digits?|raw|units?")
_PROBED_SAMPLES = 64


def volts_in(unit: str) -> float | None:
    """1e-6 for "uV", "UV" or "microvolts"; None for what is no voltage."""
    text = unit.casefold().strip(" []()")
    spellings = ((rf"({prefix})[ -]?(v|volts?|\u0432)", volts) for prefix, volts in _PREFIXES.items())
    return next((volts for pattern, volts in spellings if re.fullmatch(pattern, text)), None)


def is_other_quantity(unit: str) -> bool:
    """Whether the unit says that this is no voltage, as "degC" does and "n/a" does not."""
    return volts_in(unit) is None and not _NO_UNIT.fullmatch(unit.casefold().strip())


def thinned(signals: np.ndarray, n_times: int | None = None) -> np.ndarray:
    """At most a few dozen samples from all along the last axis, so that a look costs the same for any length."""
    length = signals.shape[-1]
    return signals[..., _positions(length, min(n_times or length, _PROBED_SAMPLES))]


def channel_amplitudes(signals: np.ndarray, most_rows: int = 256) -> np.ndarray:
    """For each channel of (n, n_chans, n_times), the median of the standard deviations in some of the segments."""
    rows = _positions(len(signals), min(len(signals), most_rows))
    return np.median([signals[row].std(axis=-1, dtype=np.float64) for row in rows], axis=0)


def typical_amplitude(signals: np.ndarray) -> float:
    """The median standard deviation of the channels that are not flat, in some segments; 0 if all are flat."""
    rows = _positions(len(signals), min(len(signals), 32))
    spreads = np.array([thinned(signals[row]) for row in rows], np.float64).std(axis=-1).ravel()
    spreads = np.sort(spreads[spreads > 0])
    return float(spreads[len(spreads) // 2]) if len(spreads) else 0.0


@lru_cache(maxsize=64)
def _positions(length: int, count: int) -> np.ndarray:
    return np.linspace(0, length - 1, count).round().astype(np.intp)

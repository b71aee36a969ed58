"""Finds segments that are copies of others, also where one side has since been filtered, scaled or resampled.

Those steps change the strength of each frequency, but leave its phase almost as it was.
"""

import numpy as np

_N_PHASES, _FEWEST_BINS = 64, 16
_LEAST_AGREEMENT = 0.8  # a correlation of phases; unrelated segments have 0, give or take about 0.1
_FAINTEST = 0.003  # of the strongest frequency's amplitude; below it lies what a filter has removed
_SAMPLE, _AT_ONCE, _MOST_CHANNELS = 64, 256, 8
_MOST_PAIRS = 5e8  # a few seconds


def find_copies(
    signals: np.ndarray, rows: np.ndarray, others: np.ndarray, other_rows: np.ndarray
) -> tuple[np.ndarray, bool]:
    """A mask of the `rows` with a copy among `other_rows`, and whether there was time to look at all of them.

    Both arrays are (n, n_chans, n_times), with the same channels and the same duration.
    """
    n_bins, found = min(signals.shape[-1], others.shape[-1]) // 2, np.zeros(len(rows), bool)
    if n_bins < _FEWEST_BINS or not len(rows) or not len(other_rows):
        return found, True
    strong = _strong_bins(signals, rows, n_bins) & _strong_bins(others, other_rows, n_bins)
    if np.count_nonzero(strong) < _FEWEST_BINS or np.count_nonzero(strong) * signals.shape[1] < _N_PHASES // 2:
        return found, True
    bins = _spread(np.flatnonzero(strong), _N_PHASES)
    checked = np.unique(_spread(np.arange(len(rows)), min(len(rows), int(_MOST_PAIRS / len(other_rows)))))
    ours, theirs = _phases(signals, rows[checked], bins), _phases(others, other_rows, bins)
    # What all segments share, such as an evoked response, is no sign of a copy.
    usual = theirs.mean(axis=0) * (len(theirs) >= _SAMPLE)
    for phases in (ours, theirs):
        phases -= phases.mean(axis=0) if len(phases) >= _SAMPLE else usual
        phases /= np.linalg.norm(phases, axis=1, keepdims=True).clip(1e-6)
    for start in range(0, len(ours), _AT_ONCE):
        batch = slice(start, start + _AT_ONCE)
        found[checked[batch]] = (ours[batch] @ theirs.T).max(axis=1) > _LEAST_AGREEMENT
    return found, len(checked) == len(rows)


def _spread(values: np.ndarray, n: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, n).round().astype(int)]


def _spectra(signals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Of a few channels. Where there are several, less their mean, which makes them more unlike each other."""
    chosen = signals[np.ix_(rows, _spread(np.arange(signals.shape[1]), min(signals.shape[1], _MOST_CHANNELS)))]
    chosen = chosen - chosen.mean(axis=1, keepdims=True) * (chosen.shape[1] > 2)
    return np.fft.rfft((chosen - chosen.mean(axis=2, keepdims=True)) * np.hanning(chosen.shape[2] + 1)[:-1])


def _strong_bins(signals: np.ndarray, rows: np.ndarray, n_bins: int) -> np.ndarray:
    amplitudes = np.abs(_spectra(signals, _spread(rows, _SAMPLE)))[..., :n_bins].mean(axis=(0, 1))
    amplitudes[:2] = 0  # drifts
    return amplitudes > _FAINTEST * amplitudes.max()


def _phases(signals: np.ndarray, rows: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """(n_rows, 2 * n_bins): cosines and sines, each bin's from the next channel."""
    batches = []
    for start in range(0, len(rows), _AT_ONCE):
        spectra = _spectra(signals, rows[start : start + _AT_ONCE])
        chosen = spectra[:, np.arange(len(bins)) % spectra.shape[1], bins]
        chosen = chosen / np.abs(chosen).clip(1e-30)
        batches.append(np.concatenate([chosen.real, chosen.imag], axis=1, dtype=np.float32))
    return np.concatenate(batches)

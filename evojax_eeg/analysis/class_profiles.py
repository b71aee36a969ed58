"""Each class's mean waveform and spectrum on every channel, from a bounded sample of its segments."""

import numpy as np

from evojax_eeg.row_kind import RowKind

TRIMMED = 0.05  # of the segments at either end of each mean, so that a few blinks or loose electrodes do not draw it
LOWPASS = 30  # Hz, for the waveforms: the custom for evoked responses, which mains hum would otherwise hide
_MOST_FLOATS = 2**22  # read in all
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 8, 2000  # of a class
_MOST_POINTS = 512  # of a waveform
_WINDOW_SECONDS, _SHORTEST_WINDOW, _LONGEST_WINDOW = 2, 8, 2048


def class_profiles(
    signals: np.ndarray, rows: np.ndarray, labels: np.ndarray, n_classes: int, sfreq: float
) -> dict[str, np.ndarray]:
    """Arrays for the report. `labels[i]` is the class of `signals[rows[i]]`, and no other row is read.

    `profile_waveform` is (n_classes, n_chans, `profile_times`), each segment less its mean and low-passed; ready
    features are left as they are. `profile_spectrum` is (n_classes, n_chans, `profile_frequencies`), in dB, and absent
    for signals too short to have one. Each has its standard `_error`. A class whose `profile_counts` is 0 holds NaN.
    """
    _, n_chans, n_times = signals.shape
    quota = int(np.clip(_MOST_FLOATS // (n_classes * n_chans * n_times), _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    starts = np.arange(0, n_times, -(-n_times // _MOST_POINTS))
    widths = np.diff(starts, append=n_times)
    counts = np.zeros(n_classes, int)
    profiles = {"profile_counts": counts, "profile_times": (starts + (widths - 1) / 2) / sfreq}
    for label in np.unique(labels):
        members = np.sort(rows[labels == label])
        # Evenly spaced, so that each person keeps their part of each class; people differ more than classes do.
        sample = np.linspace(0, len(members) - 1, min(quota, len(members))).round().astype(int)
        segments = np.array(signals[members[sample]], np.float32)
        counts[label] = len(segments)
        if RowKind.of(n_times).has_time:
            segments -= segments.mean(axis=2, keepdims=True)
        waveforms = _low_passed(segments, sfreq) if is_low_passed(n_times, sfreq) else segments
        views = {"profile_waveform": np.add.reduceat(waveforms, starts, axis=2) / widths.astype(np.float32)}
        if n_times >= _SHORTEST_WINDOW:
            profiles["profile_frequencies"], views["profile_spectrum"] = _spectra(segments, sfreq)
        for name, view in views.items():
            for key, values in zip((name, f"{name}_error"), _trimmed_mean(view), strict=True):
                profiles.setdefault(key, np.full((n_classes, *values.shape), np.nan, np.float32))[label] = values
    return profiles


def is_low_passed(n_times: int, sfreq: float) -> bool:
    """Not if there is nothing to take out, nor if the segment is so short that all of it would go."""
    return sfreq > 2.5 * LOWPASS and n_times > 6 * sfreq / LOWPASS


def _low_passed(segments: np.ndarray, sfreq: float) -> np.ndarray:
    from scipy.signal import butter, sosfiltfilt  # slow to import

    sections = butter(4, LOWPASS, fs=sfreq, output="sos")
    return sosfiltfilt(sections, segments, padtype="even", padlen=int(3 * sfreq / LOWPASS)).astype(np.float32)


def _spectra(segments: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Welch's power density in dB, without 0 Hz and the Nyquist rate. NaN where a channel is flat."""
    from scipy.signal import welch  # slow to import

    window = min(segments.shape[2], int(np.clip(_WINDOW_SECONDS * sfreq, _SHORTEST_WINDOW, _LONGEST_WINDOW)))
    frequencies, power = welch(segments, sfreq, nperseg=window)
    inner = slice(1, (window + 1) // 2)
    return frequencies[inner], 10 * np.log10(np.where(power > 0, power, np.nan)[..., inner])


def _trimmed_mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean along the first axis and its standard error (Tukey and McLaughlin, 1963), of all that is not NaN."""
    ordered, known = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)  # NaN sorts last
    cut = (TRIMMED * known).astype(int)
    ranks = np.arange(len(values))[:, None, None]
    low, high = (np.take_along_axis(ordered, rank[None], axis=0) for rank in (cut, known - 1 - cut))
    winsorised, kept = np.clip(ordered, low, high), known - 2 * cut
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.sum(ordered, axis=0, where=(ranks >= cut) & (ranks < known - cut)) / kept
        squares = np.nansum((winsorised - np.nansum(winsorised, axis=0) / known) ** 2, axis=0)
        return mean, np.sqrt(squares / (kept * (kept - 1)))

"""The classical method that a network has to beat to be worth its cost. Signals are read a chunk at a time."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from evojax_eeg.data.preprocessing import bandpass

CSP_FROM_CHANNELS = 8
_BAND_EDGES = (4, 8, 13, 20, 30, 45, 80, 150, 250, 500, 1000)  # Hz; the outer bands run from 0 and to the Nyquist rate
_CSP_BAND = (8.0, 30.0)  # Hz: the mu and beta rhythms
_FILTERS_AT_EACH_END = 3
_RIDGE = 1e-4  # of a channel's variance
_TIME_BINS = 12
_MOST_BIN_MEANS = 2048  # LDA's cost grows with the cube of their number
_BIN_SHRINKAGE = 0.1  # "auto" judges each class alone, which is slow and far too cautious for dozens of small ones
_CHUNK_SAMPLES = 2**21


def classical_baseline(
    signals: np.ndarray,
    labels_of_train: np.ndarray,
    train_rows: np.ndarray,
    test_rows: np.ndarray,
    sfreq: float,
    n_classes: int,
    beat: Callable[[], None],
    evoked: bool = False,
) -> tuple[str, np.ndarray]:
    """The method's name and its probabilities (len(test_rows), n_classes), fitted on the training rows alone.

    `evoked` says that the class lies in a time-locked waveform, and not in the power of rhythms.
    """
    labels = np.asarray(labels_of_train)
    chunks = partial(_chunks, signals, beat)
    measure: Callable[[np.ndarray], np.ndarray]
    is_table = signals.shape[2] == 1
    if is_table:
        name, classifier = "logistic regression on the standardised features", LogisticRegression(max_iter=1000)
        measure = partial(np.squeeze, axis=-1)
    elif evoked:
        name = "channel means in time bins with shrinkage LDA"
        classifier, measure = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=_BIN_SHRINKAGE), _bin_means
    elif signals.shape[1] < CSP_FROM_CHANNELS:
        name, classifier = "log band power with logistic regression", LogisticRegression(max_iter=1000)
        measure = partial(_band_powers, sfreq=sfreq)
    else:
        name, classifier = "CSP with LDA", LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        filters = _spatial_filters(_class_covariances(chunks(train_rows), labels, sfreq))
        measure = partial(_component_powers, filters=filters, sfreq=sfreq)
    train, test = (np.concatenate([measure(chunk) for chunk in chunks(rows)]) for rows in (train_rows, test_rows))

    counts = np.bincount(labels, minlength=n_classes)
    varies = np.ptp(train, axis=0) > 0
    if not varies.any() or not 1 < np.count_nonzero(counts) < len(labels):  # nothing to learn but the classes' shares
        return name, np.tile(counts / counts.sum(), (len(test), 1))
    train, test = train[:, varies], test[:, varies]
    if not (is_table or evoked):
        # The floor follows the data's own unit, and keeps a flat segment from becoming an outlier that swamps the rest.
        floor = np.array([1e-6 * np.median(powers[powers > 0]) for powers in train.T])
        train, test = np.log(train + floor), np.log(test + floor)
    probabilities = np.zeros((len(test), n_classes))
    probabilities[:, counts > 0] = make_pipeline(StandardScaler(), classifier).fit(train, labels).predict_proba(test)
    return name, probabilities


def _chunks(signals: np.ndarray, beat: Callable[[], None], rows: np.ndarray) -> Iterator[np.ndarray]:
    size = max(1, _CHUNK_SAMPLES // signals[0].size)
    for start in range(0, len(rows), size):
        chunk = signals[rows[start : start + size]].astype(np.float64)
        yield chunk - chunk.mean(-1, keepdims=True) if chunk.shape[-1] > 1 else chunk
        beat()


def _bin_means(chunk: np.ndarray) -> np.ndarray:
    _, n_chans, n_times = chunk.shape
    n_bins = min(_TIME_BINS, n_times, max(2, _MOST_BIN_MEANS // n_chans))
    return np.concatenate([piece.mean(-1) for piece in np.array_split(chunk, n_bins, axis=-1)], axis=1)


def _band_powers(chunk: np.ndarray, sfreq: float) -> np.ndarray:
    frequencies, density = welch(chunk, sfreq, nperseg=min(chunk.shape[-1], max(round(2 * sfreq), 16)))
    _, band_starts = np.unique(np.digitize(frequencies, _BAND_EDGES), return_index=True)
    return np.add.reduceat(density, band_starts, axis=-1).reshape(len(chunk), -1)


def _rhythms(chunk: np.ndarray, sfreq: float) -> np.ndarray:
    low, high = (edge if edge < 0.45 * sfreq else None for edge in _CSP_BAND)
    return np.asarray(bandpass(chunk, sfreq, low, high), np.float64)


def _class_covariances(chunks: Iterator[np.ndarray], labels: np.ndarray, sfreq: float) -> np.ndarray:
    """(classes present, n_chans, n_chans). Each segment counts equally, so that a few artefacts cannot dominate."""
    _, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    sums, start = None, 0
    for chunk in chunks:
        if sums is None:
            sums = np.zeros((len(counts), chunk.shape[1], chunk.shape[1]))
        for segment, k in zip(_rhythms(chunk, sfreq), classes[start : start + len(chunk)], strict=True):
            covariance = segment @ segment.T
            sums[k] += covariance / (np.trace(covariance) or 1)
        start += len(chunk)
    return np.asarray(sums) / counts[:, None, None]


def _spatial_filters(covariances: np.ndarray) -> np.ndarray:
    """Common spatial patterns (n_filters, n_chans): the directions where a class has most and least of the variance."""
    pooled = covariances.mean(0)
    deviation = np.sqrt(np.diag(pooled))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    variances, axes = np.linalg.eigh(pooled * np.outer(scale, scale))
    # Flat, duplicated and re-referenced channels leave directions without signal, which whitening would blow up.
    real = variances > 1e-8
    whitening = (axes[:, real] / np.sqrt(variances[real] + _RIDGE)).T * scale
    filters = []
    for covariance in covariances[:1] if len(covariances) == 2 else covariances:  # two classes share their patterns
        shares, directions = np.linalg.eigh(whitening @ (covariance - pooled) @ whitening.T)
        rank = np.arange(len(shares))
        filters.append(directions[:, np.minimum(rank, rank[::-1]) < _FILTERS_AT_EACH_END].T @ whitening)
    return np.concatenate(filters)


def _component_powers(chunk: np.ndarray, filters: np.ndarray, sfreq: float) -> np.ndarray:
    return (filters @ _rhythms(chunk, sfreq)).var(-1)

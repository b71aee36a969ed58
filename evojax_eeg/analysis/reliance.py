"""Which channels, bands and times a model relies on: how far its answer moves when one comes from another segment.

This is permutation importance (Breiman, 2001) with the change in the probabilities for a loss, so it needs no labels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from time import monotonic

import numpy as np

from evojax_eeg.analysis.rhythms import rhythm_edges, rhythm_of
from evojax_eeg.row_kind import RowKind

Predict = Callable[[np.ndarray], np.ndarray]

_FIRST_CALL, _MOST_SEGMENTS = 16, 128
_FEWEST_PAIRS, _WANTED_PAIRS, _MOST_PAIRS = 4, 12, 256
_FEWEST_PARTS, _MOST_STRETCHES, _MOST_CHANNEL_GROUPS = 4, 10, 128
_MOST_FLOATS = 2**23  # in one call
_CALLS = 6  # among which the time is shared, so that a poor guess of their cost is soon corrected
_RIDGE = 0.01  # of a channel's variance; without it, nothing would be left of a channel under an average reference


def reliance(
    predict: Predict, signals: np.ndarray, rows: np.ndarray, sfreq: float, seconds: float
) -> dict[str, np.ndarray]:
    """Arrays for the report, from as many pairs of `rows` as `predict` can answer in `seconds`.

    `reliance_channels`, `reliance_bands` and `reliance_times` hold the probability that moves between classes when one
    part is swapped, as a share of what moves when the whole segment is. Each has its standard `_error` and its
    `_edges`, in channels, Hz and seconds; one that would have a single part is left out. The dict is empty if the
    model gives one answer to everything, or if the time does not suffice for a few pairs.
    """
    deadline, rng = monotonic() + seconds, np.random.default_rng(0)
    most_in_call = max(2, _MOST_FLOATS // int(np.prod(signals.shape[1:])))
    rows = rng.permutation(rows)[: min(_MOST_SEGMENTS, max(most_in_call, 2 * _FEWEST_PAIRS))]
    if len(rows) < 2:
        return {}
    segments, answers, cost = _first_answers(predict, signals, rows, seconds)
    swaps = _Swaps.plan(segments, sfreq, int((deadline - monotonic()) / cost / _WANTED_PAIRS))
    distances = _moved(answers[:, None], answers)
    if not (swaps.edges and distances.any()):
        return {}

    # A donor is drawn by how differently the model answers it, since a pair that it finds alike shows little.
    hosts = np.arange(_MOST_PAIRS) % len(segments)
    donors = np.array([rng.choice(len(segments), p=distances[host] / distances[host].sum()) for host in hosts])
    moved: list[np.ndarray] = []
    while affordable := min(int(max(0, deadline - monotonic()) / cost / swaps.count), _MOST_PAIRS - len(moved)):
        if len(moved) + affordable < _FEWEST_PAIRS:
            break
        n_pairs = min(affordable, max(1, int(min(seconds / _CALLS / cost, most_in_call) / swaps.count)))
        pairs, began = slice(len(moved), len(moved) + n_pairs), monotonic()
        batches = _joined(swaps.mixtures(segments[hosts[pairs]], segments[donors[pairs]]), most_in_call // n_pairs)
        mixed = np.concatenate([predict(batch) for batch in batches]).reshape(swaps.count, n_pairs, -1)
        moved += list(_moved(mixed, answers[hosts[pairs]]).T)
        cost = max(monotonic() - began, 1e-6) / (n_pairs * swaps.count)
    if len(moved) < _FEWEST_PAIRS:
        return {}
    return _shares(np.array(moved), distances[hosts, donors][: len(moved)], swaps.edges)


def _first_answers(
    predict: Predict, signals: np.ndarray, rows: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """As many of `rows` as a small part of the time allows, the answers to them, and the seconds that one takes."""
    segments: list[np.ndarray] = []
    answers, size, cost = [], min(_FIRST_CALL, len(rows) // 2), 0.0
    for _ in range(2):  # the first call may compile or load something, so the second is the one that is timed
        batch, began = np.array(signals[np.sort(rows[:size])], np.float32), monotonic()
        segments.append(batch)
        answers.append(np.asarray(predict(batch), float))
        cost, rows = max(monotonic() - began, 1e-6) / len(batch), rows[size:]
        size = max(_FIRST_CALL, int(0.1 * seconds / cost))
    return np.concatenate(segments), np.concatenate(answers), cost


@dataclass(frozen=True)
class _Swaps:
    """The parts of a segment that are swapped, one at a time."""

    edges: dict[str, np.ndarray]
    sfreq: float
    precision: np.ndarray | None  # of the channels; None for ready features

    @classmethod
    def plan(cls, segments: np.ndarray, sfreq: float, most: int) -> "_Swaps":
        """About `most` parts. Channels are grouped, in their order, where there are too many."""
        _, n_chans, n_times = segments.shape
        bands = rhythm_edges(_cosine_frequencies(n_times, sfreq), sfreq)
        n_stretches = min(n_times, int(np.clip(most - len(bands) - n_chans, _FEWEST_PARTS + 1, _MOST_STRETCHES)))
        n_groups = np.clip(most - len(bands) - n_stretches, 2 * _FEWEST_PARTS, _MOST_CHANNEL_GROUPS)
        edges = {
            "channels": np.append(np.arange(0, n_chans, -(-n_chans // n_groups)), n_chans),
            "bands": bands,
            "times": np.linspace(0, n_times, n_stretches + 1).round() / sfreq,
        }
        precision = _precision(segments) if RowKind.of(n_times).has_time else None
        return cls({kind: parts for kind, parts in edges.items() if len(parts) > 2}, sfreq, precision)

    @property
    def count(self) -> int:
        return sum(len(edges) - 1 for edges in self.edges.values())

    def mixtures(self, hosts: np.ndarray, donors: np.ndarray) -> Iterator[np.ndarray]:
        """The hosts with one part from the donors, for each part in the order of `edges`."""
        ways = {"channels": self._channels, "bands": self._bands, "times": self._times}
        for kind, edges in self.edges.items():
            for change in ways[kind](donors - hosts, edges):
                yield (hosts + change).astype(np.float32)

    def _channels(self, difference: np.ndarray, edges: np.ndarray) -> Iterator[np.ndarray]:
        """Only what the other channels do not predict is swapped.

        Neighbouring electrodes share most of their signal. A whole channel from elsewhere makes a segment unlike any
        real one, and a model of covariances then seems to rely on every channel alike.
        """
        for group in map(slice, edges, edges[1:]):
            change = np.zeros_like(difference)
            if self.precision is None:
                change[:, group] = difference[:, group]
            else:
                change[:, group] = np.linalg.solve(self.precision[group, group], self.precision[group]) @ difference
            yield change

    def _bands(self, difference: np.ndarray, edges: np.ndarray) -> Iterator[np.ndarray]:
        from scipy.fft import dct, idct  # unlike Fourier's, this transform sees no jump between a segment's ends

        cosines, bands = dct(difference), rhythm_of(_cosine_frequencies(difference.shape[2], self.sfreq), edges)
        return (idct(cosines * (bands == band)) for band in range(len(edges) - 1))

    def _times(self, difference: np.ndarray, edges: np.ndarray) -> Iterator[np.ndarray]:
        """A stretch fades in and out, at the host's offset, since a jump would itself move the model."""
        centred, samples = difference - difference.mean(axis=2, keepdims=True), np.arange(difference.shape[2]) + 0.5
        inner, fade = edges[1:-1, None] * self.sfreq, max(1, 0.2 * edges[1] * self.sfreq)
        begun = [1.0, *np.clip(0.5 + (samples - inner) / fade, 0, 1).astype(np.float32), 0.0]
        return (centred * (begun[stretch] - begun[stretch + 1]) for stretch in range(len(edges) - 1))


def _cosine_frequencies(n_times: int, sfreq: float) -> np.ndarray:
    return np.arange(n_times) * sfreq / (2 * n_times)


def _precision(segments: np.ndarray) -> np.ndarray:
    """The inverse covariance of the channels. Every segment counts alike, whatever its amplitude."""
    centred = segments - segments.mean(axis=2, keepdims=True)
    covariances = (centred @ centred.swapaxes(1, 2)).astype(float)
    power = np.trace(covariances, axis1=1, axis2=2)[:, None, None]
    covariance = np.mean(covariances / np.where(power > 0, power, 1), axis=0)
    variance = np.diag(covariance)
    return np.linalg.inv(covariance + np.diag(np.where(variance > 0, _RIDGE * variance, 1)))


def _joined(batches: Iterator[np.ndarray], number: int) -> Iterator[np.ndarray]:
    while some := list(islice(batches, max(1, number))):
        yield np.concatenate(some)


def _moved(probabilities: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.abs(probabilities - others).sum(axis=-1) / 2)


def _shares(moved: np.ndarray, whole: np.ndarray, edges: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    shares = moved.mean(axis=0) / whole.mean()
    errors = (moved - shares * whole[:, None]).std(axis=0, ddof=1) / whole.mean() / np.sqrt(len(whole))
    arrays, start = {"reliance_pairs": np.array(len(whole)), "reliance_whole": np.array(whole.mean())}, 0
    for kind, parts in edges.items():
        name, span = f"reliance_{kind}", slice(start, start + len(parts) - 1)
        arrays |= {name: shares[span], f"{name}_error": errors[span], f"{name}_edges": parts}
        start = span.stop
    return arrays

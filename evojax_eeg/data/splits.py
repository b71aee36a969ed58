"""Dividing segments into parts and folds: stratified, and never tearing apart a group or identical signals."""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.data.names import some
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import VALIDATION_SHARE
from evojax_eeg.errors import InputError
from evojax_eeg.natural_order import natural_key

PARTS = np.array(["train", "validation", "test"])
_TEST_SHARE = 0.2
_MAX_CANDIDATES = 120  # units considered for an exchange; with more, the first deal is nearly even already
_MAX_EXCHANGES = 60
_MAX_DEALS = 8
_MOST_STRATA = 10
_STRETCHES = 10  # of a recording


def split_segments(
    segments: Segments, kind: str, seed: int, with_test: bool = True, validation_share: float = VALIDATION_SHARE
) -> np.ndarray:
    """The part of each segment. A fifth is tested, if any is, and `validation_share` of the rest validates."""
    return split_rows(segments, np.arange(len(segments)), kind, seed, with_test, validation_share)


def split_rows(
    segments: Segments, rows: np.ndarray, kind: str, seed: int, with_test: bool, validation_share: float
) -> np.ndarray:
    """Like `split_segments`, for these rows alone."""
    # Rounded, since 0.8 * 0.75 is not quite 0.6, and the last digit decides ties.
    known = 1 - _TEST_SHARE * with_test
    shares = [round(known * share, 12) for share in (1 - validation_share, validation_share)] + [
        _TEST_SHARE
    ] * with_test
    units = _units(segments, rows, kind)
    if units.max() + 1 < len(shares):
        wanted = "three parts (train, validation, test)" if with_test else "two parts (train, validation)"
        other = "give a separate test set with --config.data.test_path, " if with_test and units.max() else ""
        raise _too_few(segments, rows, units, kind, wanted, other)
    # A class that cannot reach every part is needed in training most.
    needs = np.array([10.0, 1.0, 1.0][: len(shares)])
    return PARTS[_divide(units, _holdings(segments, rows, units, shares), shares, needs, seed)]


def group_folds(
    segments: Segments, rows: np.ndarray, n_folds: int, kind: str, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Training and validation rows for each fold. Every one of `rows` is validated exactly once."""
    rows = np.asarray(rows)
    units = _units(segments, rows, kind)
    if units.max() + 1 < n_folds:
        other = f"ask for fewer with --config.train.folds={units.max() + 1}, "
        raise _too_few(segments, rows, units, kind, f"{n_folds} folds", other)
    shares = [1 / n_folds] * n_folds
    folds = _divide(units, _holdings(segments, rows, units, shares), shares, np.ones(n_folds), seed)
    return [(rows[folds != fold], rows[folds == fold]) for fold in range(n_folds)]


def leave_group_out(
    segments: Segments, kind: str, seed: int, validation_share: float = VALIDATION_SHARE
) -> list[tuple[str, np.ndarray]]:
    """For each group, its name and the parts in which it is the test set. Groups that share a signal go together."""
    everything = np.arange(len(segments))
    units = _units(segments, everything, "group")
    if units.max() == 0:
        raise InputError(
            f"Leaving each group out needs two independent groups or more, but there is only "
            f"{'+'.join(np.unique(segments.groups))}. Name groups with data.group_by or data.group_pattern."
        )
    splits = []
    for unit in range(units.max() + 1):
        others = everything[units != unit]
        parts = np.full(len(segments), "test", dtype=PARTS.dtype)
        parts[others] = split_rows(segments, others, kind, seed, False, validation_share)
        splits.append(("+".join(np.unique(segments.groups[units == unit])), parts))
    return sorted(splits, key=lambda split: natural_key(split[0]))


def successors(segments: Segments, rows: np.ndarray) -> np.ndarray:
    """For each of `rows`, the row among `rows` that continues it without a gap and has its class or number, else -1."""
    rows = np.asarray(rows, dtype=np.int64)
    columns = (segments.recordings[rows], segments.labels[rows], segments.starts[rows])
    # One recording may have come as many rows, and the starts of each one's windows count from 0.
    origins = np.round(segments.onsets[rows] * segments.sfreq) - segments.starts[rows]
    stems = np.char.rpartition(segments.ids[rows], "@")[:, 0] if len(rows) else origins
    sources = np.where(np.isnan(origins), stems, (origins + 0.0).astype(str))
    places = list(zip(*(column.tolist() for column in (sources, *columns)), strict=True))
    row_at = dict(zip(places, rows.tolist(), strict=True))
    n_times = segments.signals.shape[-1]
    return np.array([row_at.get((*place, start + n_times), -1) for *place, start in places], dtype=np.int64)


def _units(segments: Segments, rows: np.ndarray, kind: str) -> np.ndarray:
    """Numbers from 0 that are equal for rows which must stay together."""
    if kind not in ("group", "random"):
        raise InputError(f"data.split={kind!r} must be one of group, random.")
    signals = _codes(segments.signal_digests()[rows])
    if kind == "random" and not segments.marked:
        return signals
    groups = _codes(segments.groups[rows]) if kind == "group" else _stretches(segments, rows)
    if signals.max() + 1 == len(rows):
        return groups
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    group_of_first_copy = groups[np.unique(signals, return_index=True)[1]][signals]
    links = coo_array((np.ones(len(rows)), (groups, group_of_first_copy)), shape=(groups.max() + 1,) * 2)
    return connected_components(links, directed=False)[1][groups].astype(np.int64)


def _stretches(segments: Segments, rows: np.ndarray) -> np.ndarray:
    """A detector's windows overlap, and its events span many, so they are dealt out in long stretches of time."""
    recordings = _codes(segments.recordings[rows])
    ends = np.zeros(recordings.max() + 1)
    np.maximum.at(ends, recordings, segments.centres[rows])
    return _codes(recordings * _STRETCHES + (_STRETCHES * segments.onsets[rows] / ends[recordings]).astype(int))


def _codes(values: np.ndarray) -> np.ndarray:
    """Numbers by first appearance, so that a split depends neither on names nor on the signals' values."""
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def _too_few(segments: Segments, rows: np.ndarray, units: np.ndarray, kind: str, wanted: str, other: str) -> InputError:
    if kind == "random":
        return InputError.with_remedies(
            f"{units.max() + 1} different segment(s) are too few for {wanted}.",
            "Add data, or cut recordings into windows with --config.data.window.",
            "Add segments to X.",
        )
    groups = np.unique(segments.groups[rows])
    joined = f", which identical signals join into {units.max() + 1}," if units.max() + 1 < len(groups) else ""
    at_random = "or pass --config.data.split=random, which puts a group on several sides and so flatters the score."
    return InputError.with_remedies(
        f"{len(groups)} group(s) ({some(groups)}){joined} are too few groups for {wanted}.",
        f"Add recordings, {other}form other groups with --config.data.group_by or --config.data.group_pattern, "
        + at_random,
        f"Give finer groups, such as sessions or runs, {other}{at_random}",
    )


def _holdings(segments: Segments, rows: np.ndarray, units: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """How many rows of each stratum each unit holds. A number gets as many strata as can reach every part."""
    labels, target = segments.labels[rows], segments.target
    if target.class_names:
        return _counts(units, target.strata(labels, 0))
    # Turned so that the first change is a rise, since not even the target's sign may matter.
    labels = -labels if labels[(labels != labels[0]).argmax()] < labels[0] else labels
    for n_strata in range(_MOST_STRATA, 0, -1):
        counts = _counts(units, target.strata(labels, n_strata))
        if (counts > 0).sum(axis=0).min() >= min(round(1 / min(shares)), len(counts)):
            break
    # All rows count as much again, or rounding in each stratum would add up to parts of the wrong size.
    return np.hstack([counts, np.broadcast_to(counts.sum(axis=1, keepdims=True), counts.shape)])


def _counts(units: np.ndarray, strata: np.ndarray) -> np.ndarray:
    strata = np.unique(strata, return_inverse=True)[1]
    n_strata = strata.max() + 1
    return np.bincount(units * n_strata + strata, minlength=(units.max() + 1) * n_strata).reshape(-1, n_strata)


def _divide(units: np.ndarray, counts: np.ndarray, shares: Sequence[float], needs: np.ndarray, seed: int) -> np.ndarray:
    """The part of each row, such that each part holds about its share of each column of the units' `counts`."""
    balance = _Balance(counts, np.asarray(shares), needs)
    unavoidable_gaps = np.maximum(len(shares) - (counts > 0).sum(axis=0), 0).sum()
    rng = np.random.default_rng(seed)
    attempts = []
    for _ in range(_MAX_DEALS):
        parts = balance.improve(balance.deal(rng), rng)
        held = balance.held(parts)
        attempts.append((balance.cost(held, np.arange(len(shares))).sum(), parts))
        if (held == 0).sum() == unavoidable_gaps:
            break
    return min(attempts, key=lambda attempt: attempt[0])[1][units]


class _Balance:
    """Assigns units to parts, given how many segments of each class they hold: a random deal, then exchanges."""

    def __init__(self, counts: np.ndarray, shares: np.ndarray, needs: np.ndarray) -> None:
        self.counts, self.shares, self.needs = counts, shares, needs
        self.totals = counts.sum(axis=0)

    def held(self, parts: np.ndarray) -> np.ndarray:
        return np.stack([self.counts[parts == part].sum(axis=0) for part in range(len(self.shares))])

    def cost(self, held: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """An empty part is worst, a missing class next, and uneven shares least."""
        uneven = ((held / self.totals - self.shares[parts][..., None]) ** 2).mean(axis=-1)
        return uneven + 10 * self.needs[parts] * (held == 0).sum(axis=-1) + 1e6 * (held.sum(axis=-1) == 0)

    def deal(self, rng: np.random.Generator) -> np.ndarray:
        """Shuffle the units of each main class and cut the row at the shares."""
        main_class = (self.counts / self.totals).argmax(axis=1)
        parts = np.zeros(len(self.counts), dtype=np.int64)
        for label in np.unique(main_class):
            members = rng.permutation(np.flatnonzero(main_class == label))
            sizes = self.counts[members].sum(axis=1)
            parts[members] = np.searchsorted(np.cumsum(self.shares)[:-1], (np.cumsum(sizes) - sizes / 2) / sizes.sum())
        return parts

    def improve(self, parts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Make the best exchange of two units until none helps. An empty unit in each part turns moves into swaps."""
        units = self._candidates(parts, rng)
        every_part = np.arange(len(self.shares))
        counts = np.concatenate([self.counts[units], np.zeros((len(every_part), len(self.totals)), dtype=np.int64)])
        gained = counts[None, :] - counts[:, None]
        held = self.held(parts)
        for _ in range(_MAX_EXCHANGES):
            homes = np.concatenate([parts[units], every_part])
            change = self.cost(held[homes, None] + gained, homes[:, None]) - self.cost(held, every_part)[homes, None]
            change = np.where(homes[:, None] == homes, 0, change + change.T)
            one, other = np.unravel_index(change.argmin(), change.shape)
            if change[one, other] > -1e-9:
                break
            held[homes[one]] += gained[one, other]
            held[homes[other]] -= gained[one, other]
            homes[[one, other]] = homes[[other, one]]
            parts[units] = homes[: len(units)]
        return parts

    def _candidates(self, parts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Every unit, or else a sample with holders of each class from each part, the rarest classes first."""
        if len(parts) <= _MAX_CANDIDATES:
            return rng.permutation(len(parts))
        holds = self.counts > 0
        each = max(len(self.shares), _MAX_CANDIDATES // (len(self.shares) * len(self.totals)))
        chosen = [
            unit
            for label in np.argsort(holds.sum(axis=0), kind="stable")
            for part in range(len(self.shares))
            for unit in rng.permutation(np.flatnonzero(holds[:, label] & (parts == part)))[:each]
        ]
        return np.array(list(dict.fromkeys(chosen))[:_MAX_CANDIDATES])

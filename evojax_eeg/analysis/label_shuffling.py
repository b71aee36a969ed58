"""Labels shuffled for a permutation test, in a way that keeps what makes segments alike."""

import numpy as np


def shuffled_labels(labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
    """A group keeps its count of each label, and its runs of one label stay whole.

    The runs are put in a random order, and that is shifted in a circle. A shift alone would give cues that alternate
    their true labels every other time. Groups of a single label exchange it with each other.
    """
    rng, members = np.random.default_rng(seed), np.unique(groups, return_inverse=True)[1]
    order, sizes = np.argsort(members, kind="stable"), np.bincount(members)
    homes, ordered, firsts = members[order], labels[order], sizes.cumsum() - sizes
    starts = np.append(True, (homes[1:] != homes[:-1]) | (ordered[1:] != ordered[:-1]))
    ordered = ordered[np.lexsort((rng.random(starts.sum())[starts.cumsum() - 1], homes))]
    places = (np.arange(len(labels)) + rng.integers(sizes)[homes]) % sizes[homes]
    donors, pure = np.arange(len(sizes)), np.flatnonzero(np.bincount(homes, starts) == 1)
    donors[pure] = rng.permutation(pure)
    shuffled = np.empty_like(labels)
    shuffled[order] = ordered[firsts[donors[homes]] + places * (donors[homes] == homes)]
    return shuffled


def shuffled_numbers(labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
    """The groups exchange their means. Within each, the numbers are shifted in a circle, which keeps a slow course."""
    rng, members = np.random.default_rng(seed), np.unique(groups, return_inverse=True)[1]
    order, sizes = np.argsort(members, kind="stable"), np.bincount(members)
    homes, means, firsts = members[order], np.bincount(members, labels) / sizes, sizes.cumsum() - sizes
    places = firsts[homes] + (np.arange(len(labels)) + rng.integers(sizes)[homes]) % sizes[homes]
    shuffled = np.empty_like(labels)
    shuffled[order] = labels[order][places] + (rng.permutation(means) - means)[homes]
    return shuffled

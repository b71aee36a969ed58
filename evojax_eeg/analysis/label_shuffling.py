"""Labels shuffled for a permutation test, in a way that keeps what makes segments alike."""

import numpy as np


def shuffled_labels(labels: np.ndarray, groups: np.ndarray, seed: tuple[int, ...]) -> np.ndarray:
    """A block, a group's successive segments of one class, moves as one.

    Blocks change places within their group. Groups of a single class are one block each, and change places with each
    other.
    """
    members = np.unique(groups, return_inverse=True)[1]
    order = np.argsort(members, kind="stable")
    starts = (np.diff(members[order], prepend=-1) != 0) | (np.diff(labels[order], prepend=-1) != 0)
    classes, homes = labels[order][starts], members[order][starts]
    homes = np.where(np.bincount(homes)[homes] == 1, -1, homes)
    luck, moved = np.random.default_rng(seed).random(len(homes)), np.empty_like(classes)
    moved[np.argsort(homes, kind="stable")] = classes[np.lexsort((luck, homes))]
    shuffled = np.empty_like(labels)
    shuffled[order] = moved[starts.cumsum() - 1]
    return shuffled

"""Extremely randomised trees (Geurts et al., 2006), fitted by scikit-learn and kept as plain arrays."""

import numpy as np

from evojax_eeg.learners.pipelines.base import Arrays

N_TREES = 100
_MOST_LEAVES = 1024
_TRIED_FOR_A_NUMBER = 2.5  # features at each split, over the square root of all


def fit_trees(x: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> Arrays:
    """All trees' nodes in one list. A leaf leads to itself."""
    from sklearn.tree import ExtraTreeClassifier, ExtraTreeRegressor  # slow to import

    x, leaf = np.asfortranarray(x, np.float32), max(2, len(x) // _MOST_LEAVES)
    settings = {"min_samples_leaf": leaf, "random_state": np.random.RandomState(0)}
    if targets.shape[1] == 1:
        n_tried = min(x.shape[1], round(_TRIED_FOR_A_NUMBER * x.shape[1] ** 0.5))
        grower, labels = ExtraTreeRegressor(max_features=n_tried, **settings), targets[:, 0]
    else:
        grower, labels = ExtraTreeClassifier(**settings), targets.argmax(axis=1)
    trees = [grower.fit(x, labels, weights, check_input=False).tree_ for _ in range(N_TREES)]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        both = np.stack([tree.children_left, tree.children_right], axis=1)
        children.append(root + np.where(both < 0, np.arange(tree.node_count)[:, None], both))
    votes = np.zeros((roots[-1] + trees[-1].node_count, targets.shape[1]), np.float32)
    votes[:, getattr(grower, "classes_", [0])] = np.concatenate([tree.value[:, 0] for tree in trees])
    return {
        "roots": roots.astype(np.int32),
        "children": np.concatenate(children).astype(np.int32),
        "columns": np.concatenate([np.maximum(tree.feature, 0) for tree in trees]).astype(np.int32),
        "thresholds": np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        "votes": votes,
    }


def tree_votes(forest: Arrays, x: np.ndarray) -> np.ndarray:
    nodes, rows = np.tile(forest["roots"], (len(x), 1)), np.arange(len(x))[:, None]
    while True:
        goes_right = x[rows, forest["columns"][nodes]] > forest["thresholds"][nodes]
        previous, nodes = nodes, forest["children"][nodes, goes_right.astype(np.int8)]
        if np.array_equal(previous, nodes):
            return forest["votes"][nodes].mean(axis=1)

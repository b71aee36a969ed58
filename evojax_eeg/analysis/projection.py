"""A network's last features as points in a plane."""

import numpy as np
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE

_MOST_DIMENSIONS = 50
_FEWEST_POINTS = 5


def project(features: np.ndarray) -> np.ndarray:
    """t-SNE (van der Maaten and Hinton, 2008) of the leading principal components. Empty if there is nothing to see."""
    if len(features) < _FEWEST_POINTS or not np.ptp(features, axis=0).any():
        return np.zeros((0, 2), np.float32)
    components = PCA(min(_MOST_DIMENSIONS, *features.shape), random_state=0).fit_transform(features)
    components = np.pad(components, ((0, 0), (0, max(0, 2 - components.shape[1]))))
    perplexity = min(30.0, (len(features) - 1) / 3)
    return TSNE(perplexity=perplexity, max_iter=500, random_state=0).fit_transform(components)

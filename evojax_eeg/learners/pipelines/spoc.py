"""Source power comodulation (Dähne et al., 2014): the spatial filters whose power goes up or down with a number."""

import numpy as np

from evojax_eeg.features.preparation import TINY
from evojax_eeg.genes import Genes
from evojax_eeg.learners.pipelines import covariances as geometry
from evojax_eeg.learners.pipelines.base import Arrays
from evojax_eeg.learners.pipelines.csp import Csp, outermost_filters
from evojax_eeg.targets.number import Number

_LARGEST = 4.0  # times the median power, to which a segment with an artefact is scaled down


class Spoc(Csp):
    title = "source power comodulation"
    targets = Number

    def fit_map(self, genes: Genes, measured: np.ndarray, labels: np.ndarray) -> Arrays:
        sizes = geometry.traces(measured)
        tamed = measured / np.maximum(sizes / (_LARGEST * np.median(sizes, axis=0) + TINY), 1)
        contrast = np.tensordot(labels - labels.mean(), tamed, 1) / len(labels)
        return {"filters": outermost_filters(genes, tamed.mean(axis=0, dtype=np.float64), contrast[None])}

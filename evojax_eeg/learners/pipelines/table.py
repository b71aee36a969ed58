"""The table of pipelines, by their value of the gene `model`."""

from evojax_eeg.learners.pipelines.base import Pipeline
from evojax_eeg.learners.pipelines.connectivity import Connectivity, Eigenvalues
from evojax_eeg.learners.pipelines.convolutions import Convolutions
from evojax_eeg.learners.pipelines.csp import Csp
from evojax_eeg.learners.pipelines.descriptors import Descriptors
from evojax_eeg.learners.pipelines.flicker import Flicker
from evojax_eeg.learners.pipelines.matched_filter import MatchedFilter
from evojax_eeg.learners.pipelines.ready_features import ReadyFeatures
from evojax_eeg.learners.pipelines.scattering import Scattering
from evojax_eeg.learners.pipelines.spectrum import Spectrum
from evojax_eeg.learners.pipelines.spoc import Spoc
from evojax_eeg.learners.pipelines.tangent import FilterBank, Tangent
from evojax_eeg.learners.pipelines.waveform import Waveform
from evojax_eeg.learners.pipelines.xdawn import Xdawn

PIPELINES: dict[str, Pipeline] = {
    "waveform": Waveform(),
    "xdawn": Xdawn(),
    "tangent": Tangent(),
    "filter_bank": FilterBank(),
    "csp": Csp(),
    "spoc": Spoc(),
    "spectrum": Spectrum(),
    "flicker": Flicker(),
    "descriptors": Descriptors(),
    "convolutions": Convolutions(),
    "scattering": Scattering(),
    "ready_features": ReadyFeatures(),
    "matched_filter": MatchedFilter(),
    "connectivity": Connectivity(),
    "eigenvalues": Eigenvalues(),
}

"""The table of learners."""

from evojax_eeg.learners.base import Learner
from evojax_eeg.learners.network import NetworkLearner
from evojax_eeg.learners.network_defaults import NETWORK_DEFAULTS, NetworkDefaults
from evojax_eeg.learners.pipeline import PipelineLearner
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.models.table import MODELS

LEARNERS: dict[str, Learner] = {
    **{name: PipelineLearner(pipeline) for name, pipeline in PIPELINES.items()},
    **{name: NetworkLearner(name, NETWORK_DEFAULTS.get(name) or NetworkDefaults(f"{name} network")) for name in MODELS},
}

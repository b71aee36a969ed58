import pytest

from evojax_eeg.commands.search import configure


@pytest.mark.parametrize(
    "preset", ["hpo_wst", "nas_stft", "eegnet", "hpo_lstm", "nas_morphism", "mi_cnn", "pattern_svm"]
)
def test_only_the_published_variants_rank_by_the_best_epoch(preset):
    rankings = [configure(name, None)[1].train.ranking for name in (preset, f"{preset}:published")]
    assert rankings == ["last_epoch", "best_epoch"]

"""Selection, structure and learning in turn, after León et al. (PLoS ONE 15(6): e0234178, 2020)."""

from typing import Any

from ml_collections import ConfigDict

from evojax_eeg.config.published import PLAIN_ADAM
from evojax_eeg.config.settings import default_config


def _between(low: float, high: float, **options: Any) -> dict[str, Any]:
    return {"low": low, "high": high, "draw": "normal", **options}


_STRUCTURES: dict[str, dict[str, Any]] = {
    "shallow_cnn": {"filters": _between(1, 250), "kernel": _between(1, 19), "dropout": 0.0},
    "dense": {"units": _between(1, 100, max_layers=2), "dropout": _between(0.0, 0.8)},
    "gru": {"hidden": _between(1, 60), "layers": 1, "readout": "last", "dropout": 0.0},
}
_AS_PUBLISHED: dict[str, dict[str, Any]] = {
    "shallow_cnn": {"along": "features"},
    "dense": {"units": _between(1, 200, max_layers=2, capped=False)},  # drawn around the untuned network's 100
    "gru": {"along": "features", "gru_activation": "relu"},
}


def three_phases(family: str, as_published: bool) -> ConfigDict:
    config, epochs = default_config(), 200 if as_published else 60
    subsets, networks = ((1000, 100), (40, 10)) if as_published else ((200, 20), (4, 3))  # population, generations
    config.space.update(PLAIN_ADAM, **_STRUCTURES[family], model=family, transform="wavelet_variance", batch_size=32)
    config.space.update(learning_rate=_between(1e-4, 0.1, log=True), epochs=_between(1, epochs), weight_decay=0.0)
    if as_published:
        config.space.update(_AS_PUBLISHED[family], normalisation="range", clip=0.0)
        config.data.split = "random"
        config.train.update(ranking="best_epoch", precision="float32")
    else:
        # Each channel's power over the whole trial: with few trials, a selection among thousands finds only noise.
        config.space.update(normalisation="log", pieces=1, wavelet_levels=4)

    learning = {"learning_rate": 0.003, "epochs": epochs // 2} | ({"dropout": 0.0} if family == "dense" else {})
    most = (0 if family == "shallow_cnn" else 30) if as_published else 12  # selection hurt the published CNN
    selection = {"select": most, "population": subsets[0], "trials": subsets[0] * subsets[1]}
    config.search.phases = {
        "selection": selection | {"mutation": 0.05},
        "structure": {"trials": networks[0] * networks[1], "hold": learning},
        "learning": {"vary": tuple(learning)},
    }
    config.search.update(strategy="elitist_ga", population=networks[0], max_trials=2 * networks[0] * networks[1])
    config.search.update(mutation=0.3, random_share=0.0, surrogate=False, stopping=False, cohort=1)
    config.train.update(epochs=epochs, folds=5 if as_published else 1, fitness="accuracy" if as_published else "loss")
    config.final.update(repeats=1 if as_published else 3, finalists=1, ensemble=not as_published, reference=False)
    config.final.update(refit=True, refit_folds=as_published)
    return config

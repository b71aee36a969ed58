"""The sentences of a paper's methods for a search of networks in one space, and what other searches share of them."""

from collections import Counter
from collections.abc import Iterator, Sequence

from evojax_eeg.report.trials import is_search, with_status
from evojax_eeg.report.wording import Json, count, duration, gene_value, integer, listing
from evojax_eeg.row_kind import RowKind

# A strategy, transform or model that is missing here is called by its name in the config.
_STRATEGIES = {
    "async_ga": "an asynchronous genetic algorithm",
    "sync_ga": "a generational genetic algorithm",
    "elitist_ga": "a generational genetic algorithm with elitist replacement",
    "morphism": "Bayesian optimisation over network morphisms, each child starting from its parent's weights",
    "random": "random search",
    "optuna_tpe": "Optuna's TPE sampler",
    "optuna_nsga2": "Optuna's NSGA-II sampler",
}
_TRANSFORMS = {
    "stft": "short-time Fourier spectrograms",
    "wst": "wavelet scattering coefficients",
    "raw": "raw samples",
    "wavelet_variance": "the variances of discrete wavelet coefficients",
}
_MODELS = {
    "cnn_gru": "a CNN-GRU",
    "inception": "an Inception-style convolutional network",
    "convnet": "a plain convolutional network",
    "eegnet": "EEGNet",
    "shallow_convnet": "ShallowConvNet",
    "lstm": "an LSTM",
    "gru": "a GRU",
    "shallow_cnn": "a shallow convolutional network",
    "dense": "a dense network",
    "linear": "a linear model",
    "unet": "a U-Net along time",
}
_LOSSES = {"cross_entropy": "cross-entropy", "focal": "the weighted focal loss", "hinge": "the hinge loss"}
_FITNESS = {
    "kappa": "Cohen's kappa",
    "accuracy": "the accuracy",
    "loss": "the mean log-likelihood",
    "balanced_loss": "the class-balanced log-likelihood, after temperature scaling,",
}
_OBJECTIVES = {"parameters": "the number of parameters", "time": "training time"}


def network_sentences(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
    yield from _selection(run, result)
    yield from _training(run)
    yield from _search(run, trials, result) if is_search(run) else ["The genome was fixed; no search was run."]
    if result:
        yield from _model(run, result)


def fitness_words(run: Json) -> str:
    return _FITNESS[run["config"]["train"].get("fitness", "kappa")]


def _selection(run: Json, result: Json | None) -> Iterator[str]:
    search, selected = run["config"]["search"], (result or {}).get("selection")
    if selected:
        defaults = {"strategy": "elitist_ga", "surrogate": False, "stopping": False}
        settings = search | defaults | next(iter(search["phases"].values()))
        yield (
            f"First {len(selected['features'])} of {count(selected['n_features'], 'feature')} were selected by "
            f"{strategy_words(settings)}, which judged {count(selected['trials'], 'subset')} by the accuracy of a "
            f"logistic regression in {selected['folds']}-fold cross-validation over "
            f"{count(selected['n_segments'], 'segment')} of the training data."
        )
        if result and result.get("outer"):
            yield "That is the delivered model's selection; each run with a test set made its own, without that set."


def _training(run: Json) -> Iterator[str]:
    train, losses = run["config"]["train"], run["space"].get("loss", ["cross_entropy"])
    loss = " or ".join(_LOSSES[name] for name in losses) + " weighted to balance the classes" * train.get(
        "class_weights", 0
    )
    fitness = fitness_words(run)
    yield f"Each candidate was trained for at most {count(train['epochs'], 'epoch')} with Adam and {loss}."
    if losses != ["cross_entropy"]:
        yield "The predicted pixels were snapped to the known pattern with which they correlated most."
    if train.get("shifts", 1) > 1:
        yield (
            "Where a training window was continued by another of the same label, it was shown at one of "
            f"{train['shifts']} offsets in time."
        )
    if train.get("folds", 1) > 1:
        by_group = " by group" if run["data"]["split"] == "group" else ""
        yield (
            f"Fitness was {fitness} in {train['folds']}-fold cross-validation{by_group} over the training and "
            "validation segments."
        )
    else:
        epoch = "last" if "epochs" in run["space"] or train.get("ranking") == "last_epoch" else "best"
        yield f"Fitness was {fitness} on the validation set at the {epoch} epoch."


def _search(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
    search = run["config"]["search"]
    varied = [gene for gene, options in run["space"].items() if isinstance(options, str) or len(options) > 1]
    varied = [gene for gene in varied if gene != "features"] or varied
    genes = f"{count(len(varied), 'gene')} ({', '.join(varied)})"
    if phases := {name: phase for name, phase in search.get("phases", {}).items() if "select" not in phase}:
        yield f"The search varied {genes} in {count(len(phases), 'phase')}."
        ended = Counter(trial["phase"] for trial in trials)
        for name, phase in phases.items():
            yield _phase(name, {**search, **phase}, ended[name])
    else:
        yield f"The search varied {genes} by {strategy_words(search)}."
    yield from trial_sentences(run, trials, result)


def trial_sentences(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
    search = run["config"]["search"]
    if search.get("max_parameters"):
        yield f"No candidate had more than {integer(search['max_parameters'])} parameters."
    if objective := _OBJECTIVES.get(search.get("objective", "none")):
        yield f"A second objective was to keep {objective} low."
    if trials:
        pruned, failed = (len(with_status(trials, status)) for status in ("pruned", "failed"))
        fates = [f"{count(pruned, 'was', 'were')} stopped early"] * bool(pruned) + [f"{failed:,} failed"] * bool(failed)
        cost = result["cost"] if result else None
        took = f" in {duration(cost['search_seconds'])} on {count(cost['workers'], 'worker')}" if cost else " so far"
        yield f"In all, {count(len(trials), 'candidate was', 'candidates were')} tried{took}" + (
            f", of which {listing(fates)}." if fates else "."
        )


def _phase(name: str, settings: Json, n_trials: int) -> str:
    if not n_trials:
        return f"No trial of the phase “{name}” has ended."
    text = f"The phase “{name}” ({count(n_trials, 'trial')}) used {strategy_words(settings)}"
    if settings.get("hold"):
        text += f"; it held {listing(settings['hold'])} fixed"
    if vary := settings.get("vary"):
        text += f"; it varied only {vary if isinstance(vary, str) else listing(vary)} of the best genome so far"
    if settings.get("seed_from"):
        text += "; it started from " + listing(
            f"the best {n} of “{source}”" for source, n in settings["seed_from"].items()
        )
    return text + "."


def strategy_words(settings: Json) -> str:
    name = settings["strategy"]
    text, aids = _STRATEGIES.get(name, f"the strategy {name}"), []
    if name.endswith("_ga"):
        text += f" (population {settings['population']}, mutation probability {settings['mutation']:g})"
        if settings["surrogate"]:
            aids.append("a Gaussian-process surrogate that chose among the offspring")
    if settings["stopping"]:
        aids.append("early stopping of weak candidates")
    return f"{text}, with {', and with '.join(aids)}" if aids else text


def _model(run: Json, result: Json) -> Iterator[str]:
    genome, members = result["best"]["genome"], result["model"]["members"]
    model, transform = genome.get("model", "a network"), genome.get("transform", "features")
    transform = transform if RowKind.of(run["data"]["n_times"]).has_time else "the features"
    genes = "; ".join(
        f"{gene} {gene_value(value)}"
        for gene, value in genome.items()
        if gene not in ("model", "transform", "features")
    )
    yield (
        f"The {'fittest candidate' if is_search(run) else 'network'} was {_MODELS.get(model, model)} on "
        f"{_TRANSFORMS.get(transform, transform)}, with {integer(result['best']['n_params'])} parameters ({genes})."
    )
    epochs = count(max(member["epochs"] for member in members), "epoch")
    if result["model"]["kind"] == "ensemble":
        genomes = count(len({member["trial"] for member in members}), "genome")
        yield (
            f"The final model averages the class probabilities of {len(members)} networks ({genomes}), trained for "
            f"at most {epochs} and chosen on validation data."
        )
    elif result["model"]["kind"] == "by_pixel":
        yield "The final model takes each pixel from the training that did best for it on validation data."
    else:
        origin = f" (trial {members[0]['trial']})" if is_search(run) else ""
        yield f"The final model is one network{origin}, trained for at most {epochs} and chosen on validation data."
        if differences := [
            f"{k} {gene_value(v)}" for k, v in members[0].get("genome", {}).items() if genome.get(k) != v
        ]:
            yield f"It differs from the fittest candidate in having {'; '.join(differences)}."
    if (folds := result["model"].get("folds", 1)) > 1:
        yield f"Each such network stands for {folds}, one from each fold, whose probabilities are averaged."
    start = "the weights of the search" if result["model"].get("inherited") else "scratch"
    if result["model"].get("inherited"):
        yield f"These final epochs went on from {start}."
    if result["model"].get("refit"):
        yield f"After that choice it was trained again from {start} on the training and validation segments together."

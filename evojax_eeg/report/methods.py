"""A paragraph of methods for a paper. Each sentence follows from the config or from what the run really did."""

from collections import Counter
from collections.abc import Iterator, Sequence

from evojax_eeg.analysis.metrics import CONFIDENCE, N_RESAMPLES
from evojax_eeg.data.patterns import patterns_of
from evojax_eeg.data.preprocessing import BUTTERWORTH_ORDER
from evojax_eeg.report.findings import rival_name, shares_groups
from evojax_eeg.report.trials import is_search, with_status
from evojax_eeg.report.wording import Json, count, duration, gene_value, integer, listing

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
    "lstm": "an LSTM",
    "gru": "a GRU",
    "shallow_cnn": "a shallow convolutional network",
    "dense": "a dense network",
    "linear": "a linear model",
    "unet": "a U-Net along time",
}
_LOSSES = {"cross_entropy": "cross-entropy", "focal": "the weighted focal loss", "hinge": "the hinge loss"}
_FITNESS = {"kappa": "Cohen's kappa", "accuracy": "the accuracy", "loss": "the mean log-likelihood"}
_OBJECTIVES = {"parameters": "the number of parameters", "time": "training time"}


def methods_paragraph(run: Json, trials: Sequence[Json], result: Json | None) -> str:
    sentences = [*_data(run), *_split(run, result), *_selection(run, result), *_training(run)]
    sentences += _search(run, trials, result) if is_search(run) else ["The genome was fixed; no search was run."]
    if result:
        sentences += [*_model(run, result), *_evaluation(result)]
    versions = [f"{name} {version}" for name, version in run["versions"].items()]
    software = f"; the software was {listing(versions)}" if versions else ""
    return " ".join([*sentences, f"The random seed was {run['config']['seed']}{software}."])


def _data(run: Json) -> Iterator[str]:
    data, settings = run["data"], run["config"]["data"]
    signals = f"{count(data['n_chans'], 'channel')} and {integer(data['n_times'])} samples at {data['sfreq']:g} Hz"
    names = data["class_names"]
    yield (
        f"The data were {count(data['n_segments'], 'simulated segment' if data['simulated'] else 'segment')} "
        f"({data['source']}) from {count(data['n_groups'], 'group')}, each of "
        f"{signals if data['n_times'] > 1 else count(data['n_chans'], 'ready feature')}, in {len(names)} classes "
        f"({', '.join(names) if patterns_of(names) is None else 'binary patterns'})."
    )
    if steps := list(_preprocessing(settings, data["sfreq"])):
        yield f"Signals were {listing(steps)}."


def _preprocessing(settings: Json, sfreq: float) -> Iterator[str]:
    if settings.get("resample"):
        yield f"resampled to {settings['resample']:g} Hz"
    low, high = settings.get("highpass"), settings.get("lowpass")
    if high and high >= sfreq / 2:  # an edge past the Nyquist rate is never applied
        high = None
    if low or high:
        edges = " to ".join(f"{edge:g}" for edge in (low, high) if edge)
        kind = "band-pass filtered from" if low and high else f"{'high' if low else 'low'}-pass filtered at"
        yield f"{kind} {edges} Hz (Butterworth, order {BUTTERWORTH_ORDER}, forwards and backwards)"
    if settings.get("notch"):
        yield f"notch filtered at {settings['notch']:g} Hz"
    if settings.get("tmax") is not None:
        yield f"taken from {settings.get('tmin') or 0:g} to {settings['tmax']:g} s around each event"
    if settings.get("window"):
        yield f"cut into windows of {integer(settings['window'])} samples"
    if settings.get("standardize"):
        yield "z-scored within each segment"


def _split(run: Json, result: Json | None) -> Iterator[str]:
    data = run["data"]
    if data["split"] == "group":
        how = "by group (patient or recording) and stratified by class"
    else:
        how = "at random, stratified by class" + (" but with groups on several sides" if shares_groups(run) else "")
    if result and result.get("outer"):
        yield (
            f"Each of {count(len(result['outer']['groups']), 'group')} served in turn as the test set, while the "
            f"whole procedure was run anew on the others, split {how}; the test predictions were pooled."
        )
        return
    sizes = {part: integer(sum(counts.values())) for part, counts in data["counts"].items()}
    separate = sizes.pop("test", None) if run["config"]["data"].get("test_path") else None
    parts = listing(
        f"{size} for {'testing' if part == 'test' else part.replace('train', 'training')}"
        for part, size in sizes.items()
    )
    yield f"Segments were split {how}: {parts}." + (
        f" A separate set of {separate} served for testing." if separate else ""
    )


def _selection(run: Json, result: Json | None) -> Iterator[str]:
    search, selected = run["config"]["search"], (result or {}).get("selection")
    if selected:
        defaults = {"strategy": "elitist_ga", "surrogate": False, "stopping": False}
        settings = search | defaults | next(iter(search["phases"].values()))
        yield (
            f"First {len(selected['features'])} of {count(selected['n_features'], 'feature')} were selected by "
            f"{_strategy(settings)}, which judged {count(selected['trials'], 'subset')} by the accuracy of a logistic "
            f"regression in {selected['folds']}-fold cross-validation over {count(selected['n_segments'], 'segment')} "
            "of the training data."
        )
        if result and result.get("outer"):
            yield "That is the delivered model's selection; each run that left a group out made its own, without it."


def _training(run: Json) -> Iterator[str]:
    train, losses = run["config"]["train"], run["space"].get("loss", ["cross_entropy"])
    loss = " or ".join(_LOSSES[name] for name in losses) + " weighted to balance the classes" * train.get(
        "class_weights", 0
    )
    fitness = _FITNESS[train.get("fitness", "kappa")]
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
        epoch = "last" if "epochs" in run["space"] else "best"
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
        yield f"The search varied {genes} by {_strategy(search)}."
    if search.get("max_parameters"):
        yield f"No candidate had more than {integer(search['max_parameters'])} parameters."
    if objective := _OBJECTIVES.get(search.get("objective", "none")):
        yield f"A second objective was to keep {objective} low."
    if trials:
        pruned, failed = (len(with_status(trials, status)) for status in ("pruned", "failed"))
        fates = [f"{count(pruned, 'was', 'were')} stopped early"] * bool(pruned) + [f"{failed:,} failed"] * bool(failed)
        cost = result["cost"] if result else None
        took = f" in {duration(cost['search_seconds'])} on {count(cost['workers'], 'worker')}" if cost else " so far"
        yield f"{count(len(trials), 'candidate was', 'candidates were')} tried{took}" + (
            f", of which {listing(fates)}." if fates else "."
        )


def _phase(name: str, settings: Json, n_trials: int) -> str:
    if not n_trials:
        return f"No trial of the phase “{name}” has ended."
    text = f"The phase “{name}” ({count(n_trials, 'trial')}) used {_strategy(settings)}"
    if settings.get("hold"):
        text += f"; it held {listing(settings['hold'])} fixed"
    if vary := settings.get("vary"):
        text += f"; it varied only {vary if isinstance(vary, str) else listing(vary)} of the best genome so far"
    if settings.get("seed_from"):
        text += "; it started from " + listing(
            f"the best {n} of “{source}”" for source, n in settings["seed_from"].items()
        )
    return text + "."


def _strategy(settings: Json) -> str:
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
    transform = transform if run["data"]["n_times"] > 1 else "the features"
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


def _evaluation(result: Json) -> Iterator[str]:
    yield "The test labels took no part in any choice."
    yield "F1, AUROC and AUPRC are macro averages, each class against the rest."
    if result["test"]["intervals"]:
        yield (
            f"Confidence intervals ({CONFIDENCE:.0%}) are expanded percentile intervals from {N_RESAMPLES:,} "
            "bootstrap resamples of whole test groups."
        )
    if (result.get("repeats") or {}).get("n", 0) > 1:
        yield f"The spread between trainings was measured over {result['repeats']['n']} seeds."
    if rivals := [f"a {rival_name(role, one)}" for role, one in result.get("baselines", {}).items() if "test" in one]:
        yield f"The model was compared on the same split with {listing(rivals)} by McNemar's test."

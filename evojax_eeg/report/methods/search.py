"""The sentences of a paper's methods that say how the search ran."""

from collections import Counter
from collections.abc import Iterator, Sequence

from evojax_eeg.report.search.families import Standing, standings
from evojax_eeg.report.trials import is_search, spaces, validation_folds, varied_genes, with_status
from evojax_eeg.report.wording import Json, count, duration, integer, listing
from evojax_eeg.targets.table import target_of

# A strategy that is missing here is called by its name in the config.
_STRATEGIES = {
    "async_ga": "an asynchronous genetic algorithm",
    "sync_ga": "a generational genetic algorithm",
    "elitist_ga": "a generational genetic algorithm with elitist replacement",
    "morphism": "Bayesian optimisation over network morphisms, each child starting from its parent's weights",
    "random": "random search",
    "optuna_tpe": "Optuna's TPE sampler",
    "optuna_nsga2": "Optuna's NSGA-II sampler",
}
_LOSSES = {
    "cross_entropy": "cross-entropy",
    "focal": "the weighted focal loss",
    "hinge": "the hinge loss",
    "huber": "Huber's loss on the standardised target",
}
_FITNESS = {
    "kappa": "Cohen's kappa",
    "accuracy": "the accuracy",
    "loss": "the mean log-likelihood",
    "balanced_loss": "the class-balanced log-likelihood, after temperature scaling,",
    "r2": "R²",
    "pixel_f1": "the F1 score of the lit pixels, before snapping,",
    "pixel_balanced_accuracy": "the pixels' mean balanced accuracy, before snapping,",
}
_OBJECTIVES = {"parameters": "the number of parameters", "time": "training time"}
_PREPARATION = {
    "band_low": "frequency band",
    "region": "channels",
    "reference": "reference",
    "crop_start": "part of the segment",
    "baseline": "baseline",
    "clipping": "clipping",
}


def search_sentences(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
    board = standings(run, trials, result)
    tried = [standing for standing in board if standing.trials] or board
    yield from _selection(run, result)
    if is_search(run):
        yield from _strategy(run, tried, trials)
    elif origin := run.get("genome_from"):
        yield f"The genome was that of a trial of an earlier search ({origin}), and was trained anew."
    else:
        yield "The genome was fixed; no search was run."
    for_networks = [space for standing in tried if "learning_rate" in (space := spaces(run).get(standing.family, {}))]
    yield from _training(run, for_networks) if for_networks else ()
    yield from _fitness(run, for_networks, result)
    yield from _trials(run, trials, result) if is_search(run) else ()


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


def _strategy(run: Json, tried: list[Standing], trials: Sequence[Json]) -> Iterator[str]:
    search, varied = run["config"]["search"], dict[str, None]()
    for standing in tried:
        varied |= dict.fromkeys(varied_genes(spaces(run).get(standing.family, {})))
    listed = [gene for gene in varied if gene != "features"] or [*varied]
    genes = f"{count(len(listed), 'gene')} ({', '.join(listed)})"
    if phases := {name: phase for name, phase in search.get("phases", {}).items() if "select" not in phase}:
        yield f"The search varied {genes} in {count(len(phases), 'phase')}."
        ended = Counter(trial["phase"] for trial in trials)
        yield from (_phase(name, {**search, **phase}, ended[name]) for name, phase in phases.items())
    elif any(standing.guess for standing in tried):
        families = count(len(tried), "family", "families")
        yield f"The search tried {families} of models: {'; '.join(standing.title for standing in tried)}."
        steps = ", ".join(step for gene, step in _PREPARATION.items() if gene in varied)
        settings = f"its preprocessing ({steps}) and its other settings" if steps else "its settings"
        stopping = any(trial["status"] == "pruned" for trial in trials)
        yield (
            f"{'Each' if tried[1:] else 'It'} began with its standard settings; then, as far as the budget allowed, "
            f"{settings} were searched by {strategy_words(search | {'stopping': stopping})}."
        )
    else:
        yield f"The search varied {genes} by {strategy_words(search)}."
    if tried[1:]:
        yield "Families that had gained more over guessing, and were still improving, got more of the time."


def _training(run: Json, networks: list[Json]) -> Iterator[str]:
    train, usual = run["config"]["train"], [target_of(run["data"]["class_names"]).loss]
    losses = list(dict.fromkeys(name for space in networks for name in space.get("loss", usual)))
    loss = " or ".join(_LOSSES[name] for name in losses)
    yield f"Each network was trained for at most {count(train['epochs'], 'epoch')} with Adam and {loss}."
    if losses != usual:
        yield "The predicted pixels were snapped to the known pattern with which they correlated most."
    if train.get("shifts", 1) > 1:
        yield (
            "Where a training window was continued by another of the same label, a network saw it at one of "
            f"{train['shifts']} offsets in time."
        )


def _fitness(run: Json, networks: list[Json], result: Json | None) -> Iterator[str]:
    train, model, folds = run["config"]["train"], result["model"] if result else {}, validation_folds(run, result)
    where = "on held-out segments of the search data" if folds == 0 else "on the validation set"
    if folds > 1:
        kind = {True: " that kept groups whole", False: " over random segments", None: ""}[model.get("folds_by_group")]
        where = f"of the out-of-fold predictions in a {folds}-fold cross-validation{kind}"
    if networks:
        is_last = "epochs" in networks[0] or train.get("ranking") == "last_epoch"
        where += f", at a network's {'last' if is_last else 'best'} epoch"
    has_classes = bool(run["data"]["class_names"])
    yield f"Fitness was {_FITNESS[train.get('fitness', 'kappa') if has_classes else 'r2']} {where}."
    is_balanced = has_classes and train.get("class_weights")
    if "search_rows" in model:
        # A model without `offsets` is of an earlier release, which thinned without regard to groups.
        largest = ["classes"] * bool(is_balanced) + ["groups"] * ("offsets" in model)
        how = f"in which the largest {listing(largest)} were thinned first" if largest else "drawn at random"
        yield f"The search used a subsample of {count(model['search_rows'], 'segment')}, {how}."
    if is_balanced:
        yield "Segments were weighted to balance the classes, so the probabilities are for equally common classes."


def _trials(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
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
    if n_checks := sum("checks" in trial for trial in trials):
        yield (
            f"Of these, {n_checks:,} scored a leading candidate again on freshly drawn folds; a candidate's fitness "
            "was the mean over its draws."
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
        text += ", filled up with their other trials at random" * (settings.get("fill") == "random")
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

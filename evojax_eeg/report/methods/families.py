"""The sentences of a paper's methods for a search over families, and for their blend."""

from collections.abc import Iterator, Sequence

from evojax_eeg.report.methods.search import fitness_words, strategy_words, trial_sentences
from evojax_eeg.report.search.families import Standing, member_rows, standings
from evojax_eeg.report.trials import validation_folds
from evojax_eeg.report.wording import Json, count, listing, segments_learnt

_PREPARATION = {
    "band_low": "frequency band",
    "region": "channels",
    "reference": "reference",
    "crop_start": "part of the segment",
    "baseline": "baseline",
    "clipping": "clipping",
}


def family_sentences(run: Json, trials: Sequence[Json], result: Json | None) -> Iterator[str]:
    board = standings(run, trials, result)
    if tried := [standing for standing in board if standing.trials]:
        yield from _search(run, tried)
    yield from _fitness(run, result)
    yield from trial_sentences(run, trials, result)
    if result:
        yield from _blend(board, result)
        yield from _refit(result["model"])


def _search(run: Json, tried: list[Standing]) -> Iterator[str]:
    spaces = [run["space"][standing.family] for standing in tried]
    steps = [step for gene, step in _PREPARATION.items() if any(len(space.get(gene, ())) > 1 for space in spaces)]
    varied = f"its preprocessing ({', '.join(steps)}) and its other settings" if steps else "its settings"
    families = count(len(tried), "family", "families")
    yield f"The search tried {families} of classifiers: {'; '.join(standing.title for standing in tried)}."
    search = run["config"]["search"]
    yield (
        f"{'Each' if tried[1:] else 'It'} began with its standard settings; then, as far as time allowed, {varied} "
        f"were searched by {strategy_words(search | {'stopping': False})}."
    )
    if tried[1:]:
        yield "Families that had gained more over guessing, and were still improving, got more of the time."
    if any(trial["status"] == "pruned" for standing in tried for trial in standing.trials):
        yield "Networks that lagged behind others of their family were stopped early."


def _fitness(run: Json, result: Json | None) -> Iterator[str]:
    model, folds = result["model"] if result else {}, validation_folds(run, result)
    where = "on held-out segments of the search data" if folds == 0 else "on the validation set"
    if folds > 1:
        kind = {True: " that kept groups whole", False: " over random segments", None: ""}[model.get("folds_by_group")]
        where = f"of the out-of-fold predictions in a {folds}-fold cross-validation{kind}"
    yield f"Fitness was {fitness_words(run)} {where}, the same for all candidates."
    if "search_rows" in model:
        yield f"The search used a random subsample of {count(model['search_rows'], 'segment')}."
    if run["config"]["train"].get("class_weights"):
        yield "Segments were weighted to balance the classes, so the probabilities are for equally common classes."


def _blend(board: list[Standing], result: Json) -> Iterator[str]:
    members = member_rows(board, result)
    if len(members) == 1:
        genes = "; ".join(members[0]["genes"])
        yield f"The final model is one candidate, of the family {members[0]['title']} ({genes})."
        yield "Its probabilities were calibrated by temperature scaling on the validation predictions."
        return
    shares = sorted(((standing.facts.get("share") or 0, standing.title) for standing in board), reverse=True)
    parts = [f"{title} ({share:.0%})" for share, title in shares if share]
    yield (
        f"The final model is a weighted mean of the logits of {len(members)} candidates, the fittest of the "
        f"{'families' if parts[1:] else 'family'} {listing(parts)}."
    )
    if parts[1:]:
        yield "A family's share rose with its own gain in validation log-likelihood over guessing."
    yield "Each member, and then the blend, was calibrated by temperature scaling on the validation predictions."


def _refit(model: Json) -> Iterator[str]:
    networks = [member for member in model["members"] if member.get("epochs")]
    source = " of the search data" if model.get("refit") else " of the training set"

    def learnt(members: Sequence[Json]) -> str:
        return (segments_learnt(model, members) if "refit_rows" in model else "the segments") + source

    if others := [member for member in model["members"] if member not in networks]:
        yield f"{'Members other than networks were' if networks else 'The model was'} then fitted on {learnt(others)}."
    if networks:
        rows = learnt([max(networks, key=lambda member: member.get("rows", 0))])
        kept = "delivered as trained in the search" + ", one from each fold" * (model.get("folds", 1) > 1)
        is_whole = model.get("folds", 1) > 1 and "search_rows" not in model
        again = f"trained again on {rows} where time allowed, and otherwise " * (model.get("refit", 0) and not is_whole)
        yield f"Networks, trained with Adam, were {again}{kept}."

"""A paragraph of methods for a paper. Each sentence follows from the config or from what the run really did."""

from collections.abc import Iterator, Sequence
from typing import Any

from evojax_eeg.data.preprocessing import BUTTERWORTH_ORDER
from evojax_eeg.report.findings import shares_groups
from evojax_eeg.report.methods.evaluation import evaluation_sentences, protocol_sentence
from evojax_eeg.report.methods.model import model_sentences
from evojax_eeg.report.methods.search import search_sentences
from evojax_eeg.report.targets.table import words_of_run
from evojax_eeg.report.timelines.context import context_sentences
from evojax_eeg.report.timelines.events_words import event_sentences
from evojax_eeg.report.trials import is_aligned, validation_folds
from evojax_eeg.report.wording import Json, count, integer, listing
from evojax_eeg.row_kind import RowKind

_PURPOSES = {"train": "training", "validation": "validation", "search": "the search", "test": "testing"}


def methods_paragraph(run: Json, trials: Sequence[Json], result: Json | None) -> str:
    sentences = [*_data(run), *_split(run, result), *_alignment(run, result), *search_sentences(run, trials, result)]
    if result:
        sentences += [*model_sentences(run, trials, result), *context_sentences(run, result)]
        sentences += [*event_sentences(run, result), *evaluation_sentences(run, result)]
        if {"genome", "test"} <= result.get("baselines", {}).get("classical", {}).keys():
            sentences.append("The classical baseline was the standard pipeline that validated best.")
    versions = [f"{name} {version}" for name, version in run["versions"].items()]
    software = f"; the software was {listing(versions)}" if versions else ""
    return " ".join([*sentences, f"The random seed was {run['config']['seed']}{software}."])


def used_parts(run: Json, result: Json | None) -> dict[str, Any]:
    """The `counts` and `groups` of each part. A search that is cross-validated knows no fixed validation part."""
    counts, groups = run["data"]["counts"], run["data"]["groups"]
    if validation_folds(run, result) == 1:
        return {"counts": counts, "groups": groups}
    searched = {name: n + counts["validation"].get(name, 0) for name, n in counts["train"].items()}
    n_groups = None if shares_groups(run) else groups["train"] + groups["validation"]
    return {
        "counts": {"search": searched, "test": counts["test"]},
        "groups": {"search": n_groups, "test": groups["test"]},
    }


def _data(run: Json) -> Iterator[str]:
    data, settings = run["data"], run["config"]["data"]
    signals = f"{count(data['n_chans'], 'channel')} and {integer(data['n_times'])} samples at {data['sfreq']:g} Hz"
    content = signals if RowKind.of(data["n_times"]).has_time else count(data["n_chans"], "ready feature")
    yield (
        f"The data were {count(data['n_segments'], 'simulated segment' if data['simulated'] else 'segment')} "
        f"({data['source']}) from {count(data['n_groups'], 'group')}. Each segment had "
        f"{content}, and {words_of_run(run).labelling(data)}."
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
    stratified = f"stratified by {words_of_run(run).strata}"
    if run["data"]["split"] == "group":
        how = f"by group (patient or recording) and {stratified}"
    else:
        how = f"at random, {stratified}" + (" but with groups on several sides" if shares_groups(run) else "")
    if run["config"]["final"].get("within_subject"):
        yield "These were one subject's data, and its groups were sessions; whole sessions were held out for testing."
        how = "by session" if run["data"]["split"] == "group" else "at random between training and validation"
    if result and result.get("outer"):
        yield protocol_sentence(result, how)
        return
    sizes = {part: integer(sum(counts.values())) for part, counts in used_parts(run, result)["counts"].items()}
    final = run["config"]["final"]
    if final.get("leave_one_group_out") or final.get("test_folds", 0) > 1:  # one of the protocol's searches
        tested = sizes.pop("test")
        yield "Whole groups were tested in turn" + (f"; here, {tested} segments." if tested != "0" else ".")
        yield f"This search's segments were split {how}: {_uses(sizes)}."
        return
    separate = sizes.pop("test", None) if run["config"]["data"].get("test_path") else None
    if separate and "search" in sizes:
        yield f"Of these, {sizes['search']} served for the search, and a separate set of {separate} for testing."
        return
    yield f"Segments were split {how}: {_uses(sizes)}."
    if separate:
        yield f"A separate set of {separate} served for testing."


def _uses(sizes: dict[str, str]) -> str:
    return listing(f"{size} for {_PURPOSES[part]}" for part, size in sizes.items())


def _alignment(run: Json, result: Json | None) -> Iterator[str]:
    if is_aligned(run, result):
        yield (
            "Each group's signals were whitened by that group's own mean covariance (Euclidean alignment). This used "
            "the signals of the test groups, each by itself, but none of their labels."
        )

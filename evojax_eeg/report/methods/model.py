"""The sentences of a paper's methods that say what was delivered."""

from collections.abc import Iterator, Sequence
from typing import Any

from evojax_eeg.report import recipe
from evojax_eeg.report.search.families import member_rows, standings
from evojax_eeg.report.targets.base import TargetWords
from evojax_eeg.report.targets.table import words_of_run
from evojax_eeg.report.wording import Json, count, integer, listing
from evojax_eeg.row_kind import RowKind

# One that is missing here is called by its family's title, or by its name in the config.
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


def model_sentences(run: Json, trials: Sequence[Json], result: Json) -> Iterator[str]:
    model, members = result["model"], member_rows(standings(run, trials, result), result)
    yield from _pooling(model, members, words_of_run(run))
    yield f"{'Its weightiest member' if members[1:] else 'It'} is {_member(run, members[0])}."
    if networks := [member for member in model["members"] if recipe.is_network(member)]:
        start = "went on from the weights of the search" if model.get("inherited") else "were trained from scratch"
        epochs = count(max(member["epochs"] for member in networks), "epoch")
        yield f"Its networks {start}, for at most {epochs}."
    if refitted := recipe.refitted(model):
        which = (
            "it was"
            if len(refitted) == len(members)
            else f"{len(refitted)} of its members {'were' if refitted[1:] else 'was'}"
        )
        yield f"After the choice, {which} refitted on {recipe.refit_rows(model)}."
    if (folds := model.get("folds", 1)) > 1 and any(network not in recipe.refitted(model) for network in networks):
        yield f"A network that was not refitted stands for {folds}, one from each fold."


def _pooling(model: Json, members: list[dict[str, Any]], words: TargetWords) -> Iterator[str]:
    if len(members) == 1:
        yield f"The final model is one {recipe.member_noun(model)}, chosen on validation data."
    elif model["kind"] == "by_pixel":
        yield "The final model takes each pixel from the training that did best for it on validation data."
    elif recipe.is_calibrated(model):
        shares: dict[str, float] = {}
        for member in members:
            shares[member["title"]] = shares.get(member["title"], 0) + member["weight"]
        parts = [f"{title} ({share:.0%})" for title, share in sorted(shares.items(), key=lambda item: -item[1])]
        yield (
            f"The final model is a weighted mean of the {words.pooled_outputs} of {len(members)} candidates, the "
            f"fittest of the {'families' if parts[1:] else 'family'} {listing(parts)}."
        )
        if parts[1:]:
            yield "The shares were fitted to the validation predictions, and held near each family's own gain."
    else:
        genomes = count(len({member["trial"] for member in members}), "genome")
        yield (
            f"The final model averages the {words.outputs} of {len(members)} networks ({genomes}), chosen on "
            "validation data."
        )
    if recipe.is_calibrated(model):
        scaled = (
            f"The members' {words.pooled_outputs} were brought to one size, and their mean" if members[1:] else "It"
        )
        yield f"{scaled} was calibrated by {words.calibration} on the validation predictions."
    if model.get("offsets"):
        yield "Since the classes were uneven, an offset to each one's logit was fitted on held-out predictions too."


def _member(run: Json, member: Json) -> str:
    genome = member["genome"]
    name = _MODELS.get(genome["model"], f"of the family {member['title']}")
    if "transform" in genome:
        has_time = RowKind.of(run["data"]["n_times"]).has_time
        name += f" on {_TRANSFORMS.get(genome['transform'], genome['transform']) if has_time else 'the features'}"
    genes = "; ".join(gene for gene in member["genes"] if not gene.startswith("transform "))
    return f"{name}, with {integer(member['n_params'])} parameters (trial {member['trial']}: {genes})"

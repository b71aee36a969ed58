"""The delivered model in a few words, for the terminal and the page alike, from its entry in result.json."""

from evojax_eeg.report.wording import Json, count, integer

_AMPLE = 500  # independent rows


def is_network(member: Json) -> bool:
    return bool(member["epochs"])


def is_calibrated(model: Json) -> bool:
    """Format 2 does not say, but only its blends name their members' families."""
    return model.get("calibrated", "family" in model["members"][0])


def refitted(model: Json) -> list[Json]:
    """The members that were fitted once more, after the choice. Formats 1 and 2 say that only of the whole model."""

    def was_refitted(member: Json) -> bool:
        is_whole = member.get("rows", 0) >= model.get("refit_rows", 0)
        has_folds = model.get("folds", 1) > 1 and "search_rows" not in model
        return bool(model.get("refit")) and (not is_network(member) or (is_whole and not has_folds))

    return [member for member in model["members"] if member.get("refitted", was_refitted(member))]


def member_noun(model: Json) -> str:
    kinds = set(map(is_network, model["members"]))
    return "model" if len(kinds) > 1 else "network" if kinds.pop() else "pipeline"


def model_words(model: Json) -> str:
    members, noun = model["members"], member_noun(model)
    if model["kind"] == "by_pixel":
        return f"each pixel from the best of {len(members)} trainings"
    if len(members) > 1:
        return f"{'a blend' if is_calibrated(model) else 'an ensemble'} of {count(len(members), noun)}"
    if noun == "network" and (folds := model.get("folds", 1)) > 1 and not refitted(model):
        return f"the mean of one network from each of {folds} folds"
    return f"one {noun} with {integer(members[0]['n_params'])} parameters"


def refit_rows(model: Json) -> str:
    """Time and memory may allow some members fewer than others."""
    if "refit_rows" not in model:
        return "the training and validation segments together"
    counts = [member.get("rows", model["refit_rows"]) for member in refitted(model)]
    return f"{min(counts):,} to " * (min(counts) < max(counts)) + count(max(counts), "segment")


def refit_words(model: Json) -> str:
    """Empty if nothing was refitted."""
    if not (n_refitted := len(refitted(model))):
        return ""
    return f"{n_refitted} of them " * (n_refitted < len(model["members"])) + f"refitted on {refit_rows(model)}"


def limit_words(result: Json) -> str:
    """Empty unless the search has tried more settings than its rows can tell apart."""
    if (worth := result.get("effective_size")) is None:
        return ""
    if worth > min(_AMPLE, 2 * (n_trials := result["cost"]["trials"]["complete"])):
        return ""
    return (
        f"The searched segments are worth about {worth:,.0f} independent ones, too few to tell {n_trials:,} trials "
        "apart. More people or sessions would help more than more minutes."
    )

"""What a run says about train.context."""

from collections.abc import Iterator

from evojax_eeg.report.targets.table import words_of_scores
from evojax_eeg.report.wording import Json

_USED = {"past": "the earlier rows", "both": "the earlier and later rows"}


def context_lines(result: Json) -> Iterator[str]:
    """The score without it, or the advice to try it."""
    found = result.get("context") or {}
    if without := result.get("without_context"):
        words = words_of_scores(result["test"])
        is_idle = found and not (found["helps"] or result.get("outer"))
        note = " Neighbours did not help on validation data, so the model does not use them." if is_idle else ""
        yield f"The same model without context: {words.leading_score(without['test'])}.{note}"
    elif found.get("mode") == "none":
        scores = found["validation"]
        yield (
            f"A row's neighbours in time would raise the validation {scores['name']} from {scores['alone']:.3f} to "
            f"{scores['with']:.3f}. If whole recordings will be at hand, try --config.train.context=both, or past."
        )


def context_sentences(run: Json, result: Json) -> Iterator[str]:
    mode, found = run["config"]["train"].get("context", "none"), result.get("context") or {}
    if mode == "none":
        return
    if result.get("outer") or not found:
        scaling = ", and to features scaled within each recording, each only where that helped on validation data"
    elif found["helps"]:
        scaling = ", and to features scaled within each recording" * found["scales"]
    else:
        return
    yield (
        f"Each segment's scores were then combined with those of {_USED[mode]} of its recording, by a linear model "
        f"fitted to exponential means of out-of-fold scores{scaling}. The baselines were given context too."
    )
    if mode == "past":
        yield "Each segment was filtered alone, so that no later signal reached its prediction."

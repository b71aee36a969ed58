"""What a run says about a detector."""

from collections.abc import Iterator

from evojax_eeg.analysis.intervals import CONFIDENCE
from evojax_eeg.report.wording import MISSING, Json, count, duration, listing, score

EVENT_SCORES = {
    "f1": "F1",
    "sensitivity": "Sensitivity",
    "precision": "Precision",
    "false_alarms_per_hour": "False alarms an hour",
}
RULE_NAMES = {"overlap": "the rule of overlap", "szcore": "SzCORE's rule"}
RULE_WORDS = {
    "overlap": "A found and a marked event were matched, one to one, if they shared at least 0.2 of their union.",
    "szcore": (
        "Events were matched by SzCORE's rule (Dan et al., 2024): any alarm from 30 s before a marked event to 60 s "
        "after it found that event. Events under 90 s apart were joined, and those over 5 minutes divided."
    ),
}


def events_line(events: Json) -> str:
    scores = []
    for metric, name in EVENT_SCORES.items():
        bounds = [score(bound, metric) for bound in events["intervals"].get(metric, ())]
        value = score(events[metric], metric) + (f" [{', '.join(bounds)}]" if bounds else "")
        scores += [f"{name if metric == 'f1' else name.lower()} {value}"] * (value != MISSING)
    return ", ".join(scores)


def events_tally(events: Json, simulated: bool = False) -> str:
    marked = count(events["n_marked"], "simulated event" if simulated else "marked event")
    return (
        f"found {events['n_hits']:,} of {marked}, with "
        f"{count(events['n_false_alarms'], 'false alarm')} in {duration(3600 * events['hours'])}, by "
        f"{RULE_NAMES[events['rule']]}"
    )


def tuning_words(tuning: Json) -> str:
    return listing(
        [
            f"a threshold of {tuning['threshold']:.4g}",
            *[f"{tuning['adaptation']:.0%} adaptation to each recording's median logit"] * bool(tuning["adaptation"]),
            f"a running mean over {tuning['smoothing']:.3g} s",
            f"a joining gap of {tuning['gap']:.3g} s",
            f"a shortest event of {tuning['shortest']:.3g} s",
        ]
    )


def event_sentences(run: Json, result: Json) -> Iterator[str]:
    if not (events := result["test"].get("events")):
        return
    if detector := result.get("detector"):
        tunings = zip(run["data"]["class_names"][1:], detector["tunings"], strict=True)
        yield (
            f"The segments were windows {detector['step']:.3g} s apart, each with the label at its centre; unmarked "
            "time was background, which was thinned for training only. Their probabilities became events by settings "
            "that gave the best F1 over events "
            f"out of fold: {'; '.join(f'for {name}, {tuning_words(tuning)}' for name, tuning in tunings)}."
        )
    yield RULE_WORDS[events["rule"]]
    yield (
        "Events were counted over all test recordings together. Their F1 was tested against chance by shifting each "
        "recording's alarms in a circle."
    )
    if events["intervals"]:
        yield (
            f"Their {CONFIDENCE:.0%} intervals are Wilson's, and Poisson's for false alarms, at the effective number "
            "of events given by the spread among groups."
        )

"""Scores that differ by their seed. They are independent samples, and are never paired by their index."""

from collections.abc import Mapping, Sequence

import numpy as np

from evojax_eeg.analysis.differences import anova, spread, welch
from evojax_eeg.analysis.power import POWER, seeds_needed
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.comparison.pairs import overall, pairwise
from evojax_eeg.comparison.runs import Run, grouped, metric_of
from evojax_eeg.data.names import some
from evojax_eeg.report.comparison.parts import Section, Table
from evojax_eeg.report.findings import outer_unit
from evojax_eeg.report.wording import SCORE_NAMES, decimal, integer

Samples = Mapping[str, np.ndarray]


def repeats_section(runs: Sequence[Run], label: str, metric: str) -> Section | None:
    """For runs on one test set. Across test sets, a difference might be the test set's."""
    samples, left_out = _repeats(runs, metric)
    title = f"Repeated trainings on {label}"
    if len(samples) < 2:
        repeated = any((run.result.get("repeats") or {"n": 1})["n"] > 1 for run in runs)
        return Section(title, ["No test is made: it needs the repeats of two runs.", *left_out]) if repeated else None
    scope = (
        "Each score is one training of a run's best genome, not the delivered ensemble. Their spread is the noise of "
        "training on this one split. It leaves out the luck of the search and of the split."
    )
    return Section(title, [scope, *left_out], _tests(samples, metric))


def whole_runs_section(runs: Sequence[Run], methods: Mapping[Run, str], label: str, metric: str) -> Section | None:
    """For methods that were each run with several seeds on one fixed test set."""
    samples = _whole_runs(runs, methods, metric)
    if len(samples) < 2:
        return None
    notes = ["Each score is a whole run with a seed of its own. The spread leaves out the luck of the test set."]
    if others := [run.name for run in runs if methods.get(run) not in samples]:
        notes.append(f"Left out, for want of a second seed of the same method: {some(others)}.")
    section = Section(f"Whole runs on {label}", notes, _tests(samples, metric))
    if any(map(spread, samples.values())):
        section.suitable = section.tables
        section.reason = "Each method ran with several seeds on one test set, and such runs are independent."
    return section


def seeds_section(runs: Sequence[Run], methods: Mapping[Run, str], metric: str, difference: float) -> Section:
    repeats, notes = _repeats(runs, metric)
    samples = [(f"trainings in {name}", scores) for name, scores in repeats.items()]
    for same_data in grouped(methods, lambda run: (run.fingerprint, outer_unit(run.result))).values():
        for name, scores in _whole_runs(same_data, methods, metric).items():
            samples.append((f"whole runs of {name} on {same_data[0].source}", scores))
    if not samples:
        remedy = "There is no spread to go by. Raise --config.final.repeats, or run again with another --config.seed."
        return Section("Seeds needed", [*notes, remedy])
    rows = []
    for name, scores in samples:
        needed = integer(seeds_needed(spread(scores), difference)) if spread(scores) else "unknown: no spread"
        rows.append([name, str(len(scores)), f"{spread(scores):.4f}", needed])
    remark = (
        f"For each of two methods with this deviation, so that an unpaired t-test at {ALPHA:.0%} finds the difference "
        f"{POWER:.0%} of the time. The deviation of a few scores is itself rough, and the count goes with its square."
    )
    title = f"Seeds for a difference of {difference:g} in {SCORE_NAMES[metric]}"
    return Section("Seeds needed", notes, [Table(title, ["Scores", "Seeds run", "Deviation", "Needed"], rows, remark)])


def _tests(samples: Samples, metric: str) -> list[Table]:
    tables = [pairwise("Welch's t-test", samples, welch, f"Of {SCORE_NAMES[metric]}, unpaired.", " on this test set")]
    if len(samples) > 2:
        rows = [
            [name, str(len(sample)), decimal(sample.mean()), decimal(spread(sample))]
            for name, sample in samples.items()
        ]
        remark = overall("F", anova(list(samples.values()))) + " It assumes equal deviations; Welch's test does not."
        tables.insert(0, Table("One-way ANOVA", ["Scores of", "Seeds", "Mean", "Deviation"], rows, remark))
    return tables


def _repeats(runs: Sequence[Run], metric: str) -> tuple[Samples, list[str]]:
    """The repeats that can be tested, and notes on the runs whose repeats cannot."""
    samples, unfit = {}, dict[str, list[str]]()
    for run in runs:
        scores = [metric_of(repeat, metric) for repeat in (run.result.get("repeats") or {}).get("scores", [])]
        if len(scores) < 2:
            unfit.setdefault("there is only one training", []).append(run.name)
        elif (run.result.get("model") or {}).get("inherited"):
            cause = "the repeats continue from the same weights, which makes their spread too small"
            unfit.setdefault(cause, []).append(run.name)
        elif None in scores:
            unfit.setdefault(f"{SCORE_NAMES[metric]} is undefined for the repeats", []).append(run.name)
        else:
            samples[run.name] = np.array(scores)
    return samples, [f"Left out, because {cause}: {some(names)}." for cause, names in unfit.items()]


def _whole_runs(runs: Sequence[Run], methods: Mapping[Run, str], metric: str) -> Samples:
    """One score for each seed, since runs that share a seed are not independent."""
    samples = {}
    scored = [run for run in runs if run in methods and run.score(metric) is not None]
    for name, of_method in grouped(scored, methods.__getitem__).items():
        seeds = grouped(of_method, lambda run: run.config.get("seed")).values()
        if len(seeds) > 1:
            samples[name] = np.array([np.array([run.score(metric) for run in alike]).mean() for alike in seeds])
    return samples

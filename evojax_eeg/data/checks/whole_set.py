"""What is wrong with a data set as a whole: faults that stop a search, and warnings that it reports."""

from collections.abc import Sequence

import numpy as np

from evojax_eeg.data.names import are_numbers, some
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.splits import PARTS
from evojax_eeg.errors import InputError

_MOST_ALIKE = 5
_FARTHEST = 10  # times the usual range of a number


def check_labels(segments: Segments, for_test: np.ndarray, source: str, omissions: Sequence[str] = ()) -> None:
    """The labels to learn must vary, and the test set (`for_test`, a mask) have no class that cannot be learnt."""
    names = np.array(segments.class_names)
    learnt = np.unique(segments.labels[~for_test])
    if len(learnt) == 0:
        raise InputError(f"{source} leaves nothing to train on: every segment is in the test set too. Separate them.")
    if len(learnt) == 1 and not segments.class_names:
        raise InputError.with_remedies(
            f"{source} has a constant target: each number to learn from is {learnt[0]:g}.",
            " ".join(["Check data.label_column, or add recordings with other numbers.", *omissions]),
            " ".join(["Check y.", *omissions]),
        )
    if len(learnt) == 1:
        raise InputError.with_remedies(
            f"{source} has a single class ({names[learnt[0]]}), and a classifier needs at least two classes.",
            "Point data.path at the folder above the class folders, or check data.classes, data.labels and "
            + " ".join(["data.label_column. Events may be listed in NAME_events.tsv beside a recording.", *omissions]),
            " ".join(["Check y.", *omissions]),
        )
    if len(learnt) < len(names):
        hint = " To predict a number, pass --config.data.target=number." if are_numbers(segments.class_names) else ""
        raise InputError(
            f"The test set has the class {some(np.delete(names, learnt))}, which {source} lacks. "
            f"Rename or drop it, as in --config.data.classes={','.join(names[learnt][:8])}.{hint}"
        )


def data_warnings(segments: Segments, parts: np.ndarray, split: str) -> list[str]:
    on_labels = _thin_classes(segments, parts) if segments.class_names else _odd_numbers(segments, parts)
    return [*_identical_signals(segments), *on_labels, *_shared_groups(segments, parts, split)]


def _identical_signals(segments: Segments) -> list[str]:
    _, first, codes = np.unique(segments.signal_digests(), return_index=True, return_inverse=True)
    originals = first[codes]
    copies = np.flatnonzero(originals != np.arange(len(segments)))
    if not len(copies):
        return []
    conflicts = np.count_nonzero(segments.labels[copies] != segments.labels[originals[copies]])
    return [
        f"{len(copies):,} segment(s) are identical to an earlier one ({segments.ids[copies[0]]} to "
        f"{segments.ids[originals[copies[0]]]}), {conflicts:,} of them under another label. "
        "Identical signals are kept on one side of every split."
    ]


def _thin_classes(segments: Segments, parts: np.ndarray) -> list[str]:
    lone: dict[str, str] = {}
    gaps: dict[str, str] = {}
    has_groups = (segments.groups != segments.groups[0]).any()
    for label, name in enumerate(segments.class_names):
        members = segments.labels == label
        groups = segments.groups[members]
        if has_groups and (groups == groups[0]).all():
            lone[name] = (
                f"The class {name} is found in one group only ({groups[0]}), so a model may learn the group instead."
            )
        if absent := [part for part in PARTS if (parts == part).any() and not (parts[members] == part).any()]:
            gaps[name] = f"The class {name} has no segment in the {' or '.join(absent)} part."
    return [*_briefly(lone), *_briefly(gaps)]


def _odd_numbers(segments: Segments, parts: np.ndarray) -> list[str]:
    values, warnings = segments.labels, []
    if len(levels := np.unique(values)) == 2:
        warnings.append(
            f"The target takes two values only, {levels[0]:g} and {levels[1]:g}. For classes, unset data.target."
        )
    low, high = np.quantile(levels, 0.1, method="higher"), np.quantile(levels, 0.9, method="lower")
    if high > low and (is_far := np.maximum(low - values, values - high) > _FARTHEST * (high - low)).any():
        warnings.append(
            f"{is_far.sum():,} number(s) lie far from the others, which are mostly {low:g} to {high:g} "
            f"({values[is_far][0]:g} in {segments.ids[is_far][0]}). If that is a code for a missing value, empty it."
        )
    for part in PARTS:
        if len(own := values[parts == part]) and own.min() == own.max():
            warnings.append(f"Every number in the {part} part is {own[0]:g}, which is too little to fit or judge by.")
    learnt, tested = values[parts != "test"], values[parts == "test"]
    if len(tested) and (outside := np.mean((tested < learnt.min()) | (tested > learnt.max()))) > 0.5:
        warnings.append(
            f"{outside:.0%} of the test part's numbers lie outside the {learnt.min():g} to {learnt.max():g} that are "
            "learnt from. Check that both have one unit."
        )
    return warnings


def _briefly(by_class: dict[str, str]) -> list[str]:
    """Among dozens of classes, a warning for each would bury every other."""
    if len(by_class) <= _MOST_ALIKE:
        return list(by_class.values())
    first, *others = by_class
    return [f"{by_class[first]} The like holds for {len(others):,} more classes ({some(others, 3)})."]


def _shared_groups(segments: Segments, parts: np.ndarray, split: str) -> list[str]:
    held_out = "test" if (parts == "test").any() else "validation"
    shared = np.intersect1d(segments.groups[parts == held_out], segments.groups[parts != held_out])
    if not len(shared) and split == "random":
        held_out = "validation"
        shared = np.intersect1d(segments.groups[parts == held_out], segments.groups[parts == "train"])
    if not len(shared):
        return []
    if (segments.groups == shared[0]).all():
        return [
            f"All segments are of one group ({shared[0]}), which is divided at random. That leakage makes the "
            f"{held_out} score higher than new patients or recordings would give."
        ]
    remedy = " --config.data.split=group keeps them apart." if split == "random" else ""
    return [
        f"{len(shared):,} group(s) ({some(shared, 4)}) are in the {held_out} part and in another. That leakage "
        f"makes the {held_out} score higher than new patients or recordings would give.{remedy}"
    ]

"""Tables of a test that is made for every pair, with Holm's correction."""

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from evojax_eeg.analysis.differences import Difference, holm
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.report.comparison.parts import Table
from evojax_eeg.report.wording import MISSING, decimal, p_value

DIFFER, NO_SPREAD = "they differ", "no test: no spread"


def pairwise(
    title: str,
    scores: Mapping[str, np.ndarray],
    test: Callable[[np.ndarray, np.ndarray], Difference],
    remark: str = "",
    caveat: str = "",
    gives_verdict: bool = True,
) -> Table:
    """`caveat` follows the words of a finding."""
    pairs = list(combinations(scores, 2))
    outcomes = [test(scores[first], scores[second]) for first, second in pairs]
    rows = []
    for (first, second), outcome, corrected in zip(pairs, outcomes, holm([o.p_value for o in outcomes]), strict=True):
        difference = float(scores[first].mean() - scores[second].mean())
        interval = " ({} to {})".format(*map(decimal, outcome.interval)) if outcome.interval else ""
        numbers = [
            decimal(difference) + interval,
            decimal(outcome.statistic),
            *map(p_cell, (outcome.p_value, corrected)),
        ]
        words = NO_SPREAD if corrected is None else verdict(corrected, caveat) if gives_verdict else "no verdict"
        rows.append([first, second, *numbers, words])
    if any(outcome.interval for outcome in outcomes):
        remark += (
            f" In brackets, the {1 - ALPHA:.0%} interval of the difference, not corrected for the number of pairs."
        )
    header = ["First", "Second", "Difference", "Statistic", "p", "p, Holm", f"At {ALPHA:.0%}"]
    return Table(title, header, rows, remark.strip(), text_columns=2)


def overall(statistic: str, outcome: Difference) -> str:
    """A test of all methods at once, as a sentence."""
    if outcome.p_value is None:
        return "No score varies, so there is no test."
    return f"{statistic} = {decimal(outcome.statistic)}, {p_value(outcome.p_value)}."


def verdict(corrected: float, caveat: str = "") -> str:
    return DIFFER + caveat if corrected < ALPHA else "not shown to differ"


def p_cell(value: float | None) -> str:
    return MISSING if value is None else p_value(value).removeprefix("p ").removeprefix("= ")

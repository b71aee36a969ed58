"""The paired tests of a grid of methods by blocks."""

from functools import partial
from itertools import combinations

import numpy as np

from evojax_eeg.analysis import differences
from evojax_eeg.analysis.significance import ALPHA
from evojax_eeg.comparison.grids import Grid
from evojax_eeg.comparison.pairs import overall, pairwise
from evojax_eeg.report.comparison.parts import Section, Table, Triangle
from evojax_eeg.report.wording import ERRORS, SCORE_NAMES, count, decimal

_FEW_BLOCKS = 10  # with fewer, Friedman's statistic is not yet close to chi-squared


def paired_section(grid: Grid, metric: str, rope: float) -> Section:
    if grid.gaps:
        refusal = (
            "No paired test is made, because every method needs a score in every place. "
            "Add the missing runs, with the same seed and data.* keys, or leave folders out."
        )
        return Section(grid.title, [refusal, *grid.gaps])
    scores, pairs = grid.scores, list(combinations(grid.scores, 2))
    n_blocks = len(next(iter(scores.values())))
    blocks = count(n_blocks, grid.block)
    section = Section(
        grid.title, [f"{SCORE_NAMES[metric]} of {len(scores)} methods, paired over {blocks}.", *grid.notes]
    )

    sign = -1 if metric in ERRORS else 1  # so that the higher is the better
    by_rank = [_friedman(grid, n_blocks, sign)] if len(scores) > 2 else []
    by_rank.append(
        pairwise("Wilcoxon's signed-rank test", scores, differences.wilcoxon, gives_verdict=not grid.test_to_train)
    )
    t_test = partial(differences.paired_t, test_to_train=grid.test_to_train)
    if grid.test_to_train:
        remark = f"With Nadeau and Bengio's correction, for a test part {grid.test_to_train:.2f} times the rest."
        by_mean = pairwise("Corrected paired t-test", scores, t_test, remark)
    else:
        by_mean = pairwise("Paired t-test", scores, t_test, "It assumes that the differences are normal.")
    section.triangles = [
        Triangle(first, second, *differences.bayesian_signed_rank(sign * scores[first], sign * scores[second], rope))
        for first, second in pairs
    ]
    section.tables = [*by_rank, by_mean, _bayesian(section.triangles, rope)]

    needed = differences.blocks_for_wilcoxon(len(pairs))
    unequal = max(np.count_nonzero(~np.isclose(scores[one], scores[other], 0, 1e-12)) for one, other in pairs)
    if unequal < needed and not grid.test_to_train:
        level = f", and no two methods differ in more than {unequal}" if unequal < n_blocks else ""
        section.notes.append(
            f"Too few {grid.block}s: for {count(len(pairs), 'pair')} of methods, Wilcoxon's test cannot reach "
            f"{ALPHA:.0%} with fewer than {needed}, however large the difference. There are {n_blocks}{level}. "
            "So few also leave the t-test's assumption unchecked, and the Bayesian probabilities too sure."
        )
    if grid.test_to_train:
        if any(differences.spread(scores[first] - scores[second]) for first, second in pairs):
            section.suitable = [by_mean]
            section.reason = f"Every method ran on the same {blocks}, and this test allows for their overlap."
    elif unequal >= needed:
        section.suitable = by_rank
        section.reason = f"Every method has a score for each of the {blocks}, and ranks need no normal distribution."
    return section


def _friedman(grid: Grid, n_blocks: int, sign: int) -> Table:
    scores = np.array(list(grid.scores.values()))
    summaries = zip(grid.scores, scores.mean(axis=1), differences.mean_ranks(sign * scores), strict=True)
    remark = overall("Chi-squared", differences.friedman(scores)) + " Read the pairs only if this finds a difference."
    if n_blocks < _FEW_BLOCKS:
        remark += f" With so few {grid.block}s the p-value is rough."
    rows = [[name, decimal(mean), f"{rank:.2f}"] for name, mean, rank in summaries]
    return Table("Friedman's test", ["Method", "Mean", "Mean rank"], rows, remark)


def _bayesian(triangles: list[Triangle], rope: float) -> Table:
    rows = [[pair.first, pair.second, *(f"{share:.2f}" for share in pair.probabilities)] for pair in triangles]
    header = ["First", "Second", "First is better", "Equivalent", "Second is better"]
    remark = f"Probabilities, with differences of up to {rope:g} taken as practically equivalent."
    return Table("Bayesian signed-rank test", header, rows, remark, text_columns=2)

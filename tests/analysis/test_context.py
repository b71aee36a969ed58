import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.analysis.context import fit_context, is_block_design, levels_of
from evojax_eeg.analysis.timeline import Timeline
from evojax_eeg.targets.classes import Classes


def scattered(rng, n):
    return Timeline(rng.choice(["a", "b", "c"], n), rng.permutation(4 * n)[:n] * 0.5)


@given(st.integers(0, 999), st.integers(1, 200), st.booleans())
def test_running_means_are_those_of_pandas_across_gaps_and_in_any_order(seed, n, backwards):
    rng = np.random.default_rng(seed)
    timeline, values = scattered(rng, n), rng.normal(size=(n, 2))
    means = timeline.running_means(values, 3.0, backwards)
    for name in set(timeline.recordings):
        rows, seconds = np.flatnonzero(timeline.recordings == name), timeline.onsets * (-1 if backwards else 1)
        rows = rows[np.argsort(seconds[rows])]
        expected = pd.DataFrame(values[rows]).ewm(halflife="3s", times=pd.to_datetime(seconds[rows], unit="s")).mean()
        np.testing.assert_allclose(means[rows], expected, atol=1e-8)
        np.testing.assert_allclose(timeline.whole_means(values)[rows], np.tile(values[rows].mean(0), (len(rows), 1)))


def study(seed, effect, n_recordings=9, n=150):
    """Simulated: labels that seldom change, and scores that drift by themselves."""
    rng = np.random.default_rng(seed)
    groups, labels = np.repeat(np.arange(n_recordings), n), np.cumsum(rng.random(n_recordings * n) < 0.08) % 3
    timeline = Timeline(groups.astype(str), np.tile(np.arange(n) * 30.0, n_recordings))
    drift = timeline.running_means(rng.normal(size=(len(labels), 3)), 120.0)
    scores = effect * (np.eye(3)[labels] + rng.normal(size=drift.shape)) + 0.1 * drift
    validation = Classes(("a", "b", "c")).validation(labels, groups, True)
    return scores - scores.mean(axis=1, keepdims=True), rng.normal(size=(len(labels), 2)), timeline, validation


def test_neighbours_help_where_labels_persist_and_on_noise_there_is_no_finding():
    scores, levels, timeline, validation = study(0, 1.0)
    fits = [fit_context(mode, scores, levels, timeline, validation) for mode in ("past", "both")]
    alone, past, both = (np.mean(each.argmax(1) == validation.labels) for each in (scores, *(f.unseen for f in fits)))
    assert alone + 0.08 < past < both - 0.02 and all(fit.is_clear for fit in fits)
    assert not any(fit_context("both", *study(seed, 0.0)).is_clear for seed in range(8))


def test_levels_are_scaled_within_each_recording_where_that_helps():
    scores, levels, timeline, validation = study(0, 0.0)
    levels[:, 0] = (validation.labels + 0.3 * levels[:, 0]) * (1 + validation.groups) + 20 * validation.groups
    fit = fit_context("both", scores, levels, timeline, validation)
    assert fit.context.floors and np.mean(fit.unseen.argmax(1) == validation.labels) > 0.55


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.arange(1200) // 20 % 2, True),
        (np.arange(1200) // 300, True),
        (np.cumsum(np.random.default_rng(0).random(1200) < 0.1) % 3, False),
        (np.random.default_rng(0).integers(2, size=1200), False),
        (np.random.default_rng(0).normal(size=1200), False),
    ],
)
def test_a_block_design_is_told_from_states_that_come_and_go(labels, expected):
    assert is_block_design(labels, Timeline(np.arange(1200) // 300, np.arange(1200.0))) is expected


def test_a_flat_row_changes_nothing_for_its_neighbours():
    scores, _, timeline, validation = study(0, 1.0, n_recordings=3)
    signals, has_signal = np.random.default_rng(0).normal(size=(len(scores), 1, 16)), np.arange(len(scores)) % 50 != 7
    context = fit_context("both", scores, levels_of(signals), timeline, validation).context
    signals[~has_signal], scores[~has_signal] = 3.0, [40, -20, -20]
    levels = levels_of(signals)
    without = context(scores[has_signal], levels[has_signal], timeline.take(has_signal))
    np.testing.assert_allclose(context(scores, levels, timeline)[has_signal], without)

import numpy as np
import pytest
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from evojax_eeg.analysis import event_scores
from evojax_eeg.analysis.detector import Detector, Tuning, tuned_detector
from evojax_eeg.analysis.events import Events, by_overlap, by_szcore


def random_spans(rng, n, gap, length):
    """Apart, in order, and in whole tenths of a second."""
    return np.cumsum(rng.integers(1, [10 * gap, 10 * length], (n, 2))).reshape(-1, 2) / 10


def outputs(centres, spans, rng, noise=0.0, strength=4.0):
    inside = ((centres[:, None] >= spans[:, 0]) & (centres[:, None] < spans[:, 1])).any(axis=1)
    events = 1 / (1 + np.exp(-(strength * inside + noise * rng.normal(size=len(centres)))))
    return np.c_[1 - events, events]


def marks(name, spans):
    return Events.of([(name, start, end, 1, 1.0) for start, end in spans])


@pytest.mark.parametrize("seed", range(40))
def test_szcore_counts_as_the_timescoring_package_does(seed):
    rng = np.random.default_rng(seed)
    marked, found = random_spans(rng, seed % 9, 900, 500), random_spans(rng, seed % 13, 500, 400)
    oracle = EventScoring(*(Annotation(list(map(tuple, spans)), 10, 130_000) for spans in (marked, found)))
    match = by_szcore(marked, found)
    assert (len(match.marked), match.is_found.sum(), match.is_false.sum()) == (oracle.refTrue, oracle.tp, oracle.fp)


def test_overlap_pairs_events_one_to_one_and_the_closest_first():
    marked = np.array([[0, 1], [1.2, 2.2], [5, 6], [8, 9], [20, 23]], float)
    found = np.array([[0.3, 2.2], [5.8, 6], [8.85, 9], [20, 21], [21.5, 23]])
    match = by_overlap(marked, found)
    assert match.is_found.tolist() == [False, True, True, False, True]
    assert match.is_false.tolist() == [False, False, True, True, False]
    assert match.f1() == 0.6 and by_overlap(marked, found[:0]).f1() == by_overlap(marked[:0], found).f1() == 0


def test_runs_are_joined_over_short_gaps_and_never_across_recordings_in_whatever_order():
    values = np.array([0, 0.9, 0.7, 0, 0.8, 0, 0, 0.9, 0, 0, 0.6, 0.6, 0.9, 0, 0.9, 0.9])
    recordings, centres = np.array(["a"] * 12 + ["b"] * 4), np.r_[np.arange(12), 0, 1, 2, 9] + 0.5
    order, detector = np.random.default_rng(0).permutation(16), Detector(1.0, "overlap", (Tuning(0.5, 1, 2, 2),))
    found = detector.find(recordings[order], centres[order], np.c_[1 - values, values][order])
    assert [row[:3] for row in found.rows()] == [("a", 1, 5), ("a", 10, 12), ("b", 0, 3)]
    assert found.probabilities == pytest.approx([0.6, 0.6, 0.6])
    assert Detector.from_json(detector.to_json()) == detector


def test_tuning_beats_a_fixed_threshold_on_other_outputs():
    rng, centres = np.random.default_rng(0), np.arange(0.5, 900, 0.125)
    spans = random_spans(rng, 50, 25, 1) + np.array([0, 0.6])
    spans = spans[np.r_[True, spans[1:, 0] > spans[:-1, 1]]]
    names = np.full(len(centres), "a")
    tuned = tuned_detector(
        names, centres, outputs(centres, spans, rng, 1.5), marks("a", spans), Detector(0.125, "overlap"), False
    )
    fixed, unseen = Detector(0.125, "overlap", (Tuning(0.5, 0, 0, 0),)), outputs(centres, spans, rng, 1.5)
    scores = [by_overlap(spans, detector.find(names, centres, unseen).spans).f1() for detector in (fixed, tuned)]
    assert scores[0] < 0.2 and scores[1] > 0.85


def test_the_threshold_follows_each_recordings_background_only_where_that_helps():
    centres, spans = np.arange(0.5, 200), np.array([[20, 24], [90, 93], [150, 154.0]])
    logits = 2.0 * (outputs(centres, spans, np.random.default_rng(0))[:, 1] > 0.6)
    recordings, marked = np.repeat(["a", "b"], 200), Events.of([*marks("a", spans).rows(), *marks("b", spans).rows()])
    for offset, adaptation in [(0.0, 0), (4.0, 1)]:
        values = 1 / (1 + np.exp(-np.r_[logits, logits + offset]))
        rows = recordings, np.tile(centres, 2), np.c_[1 - values, values]
        detector = tuned_detector(*rows, marked, Detector(1.0, "overlap"))
        assert detector.tunings[0].adaptation == adaptation
        np.testing.assert_array_equal(detector.find(*rows).spans, marked.spans)


def test_each_label_is_tuned_and_matched_by_itself():
    centres, spans = np.arange(0.5, 100), np.array([[10, 14], [60, 62], [30, 33.0]])
    first, second = (outputs(centres, own, np.random.default_rng(0))[:, 1] for own in (spans[:2], spans[2:]))
    rows = np.full(100, "a"), centres, np.c_[first * 0, first / 10, second]
    marked = Events.of([("a", 10, 14, 1, 1), ("a", 30, 33, 2, 1), ("a", 60, 62, 1, 1)])
    found = tuned_detector(*rows, marked, Detector(1.0, "overlap")).find(*rows)
    assert [row[:4] for row in found.rows()] == [row[:4] for row in marked.rows()]


def test_scores_pool_the_counts_of_people_and_a_recording_without_events_counts():
    centres, detector = np.arange(0.5, 1800), Detector(1.0, "overlap", (Tuning(0.7, 0, 0, 0),))
    spans, tested = np.array([[10, 12], [333, 336], [700, 703], [1500, 1502.0]]), []
    for name, marked, found in [("a", spans, spans[:3]), ("b", spans[:0], spans[:2]), ("c", spans[1:], spans)]:
        probabilities = outputs(centres, found, np.random.default_rng(0))
        tested.append(
            event_scores.TestedRecording(name, name, 1800, centres, probabilities, marks(name, marked), detector)
        )
    scores = event_scores.score_events(tested, "overlap", ["spike"], 0)
    expected = {"sensitivity": 6 / 7, "precision": 6 / 9, "f1": 12 / 16, "false_alarms_per_hour": 2.0}
    assert {key: scores[key] for key in expected} == pytest.approx(expected)
    assert scores["above_chance"]["p_value"] == 0.005 and scores["by_group"]["b"]["sensitivity"] is None
    assert max(scores["curve"]["sensitivity"]) == 6 / 7 and scores["curve"]["false_alarms_per_hour"][-1] == 0


def test_an_alarm_that_never_stops_finds_every_seizure_and_is_no_finding():
    centres, detector = np.arange(2.0, 600, 4), Detector(4.0, "szcore", (Tuning(0.4, 0, 0, 0),))
    marked, always = marks("a", [(100, 140), (400, 460)]), np.full((len(centres), 2), 0.5)
    tested = event_scores.TestedRecording("a", "a", 600, centres, always, marked, detector)
    scores = event_scores.score_events([tested], "szcore", ["seizure"], 0)
    assert scores["sensitivity"] == 1 and scores["above_chance"] == {"chance": scores["f1"], "p_value": 1}


def test_the_intervals_cover_the_truth_where_people_differ():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        marked = rng.integers(10, 60, 8)
        hits, false = rng.binomial(marked, rng.beta(6, 4, 8)), rng.poisson(rng.gamma(2, 5, 8))
        found = event_scores.intervals(np.c_[hits, marked, false, np.ones(8)], 1.0)
        truths = {"sensitivity": 0.6, "precision": 20.7 / 30.7, "f1": 41.4 / 65.2, "false_alarms_per_hour": 10}
        covered.append([found[key][0] <= truth <= found[key][1] for key, truth in truths.items()])
    assert np.mean(covered, axis=0).min() > 0.9 and np.mean(covered) < 0.995

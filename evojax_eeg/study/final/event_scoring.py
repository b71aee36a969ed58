"""A detector's test recordings: their scores, the list of what was found, and a few traces for the report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from evojax_eeg.analysis.detector import Detector, by_recording
from evojax_eeg.analysis.event_scores import TestedRecording
from evojax_eeg.analysis.events import Events
from evojax_eeg.data.detection import marked_in
from evojax_eeg.data.segments import Segments
from evojax_eeg.storage import write_table

_SHOWN, _POINTS = 3, 800  # examples of each outcome; of a trace
_MOST_SHOWN_WINDOWS = 100


def tested_recordings(
    segments: Segments, rows: np.ndarray, probabilities: np.ndarray, detector: Detector
) -> list[TestedRecording]:
    marked, recordings, centres, tested = (
        marked_in(segments, rows),
        segments.recordings[rows],
        segments.centres[rows],
        [],
    )
    detector = replace(detector, step=marked.step)
    for own in by_recording(recordings, centres):
        name, group = str(recordings[own[0]]), str(segments.groups[rows[own[0]]])
        events = marked.events.take(marked.events.recordings == name)
        tested.append(
            TestedRecording(name, group, marked.seconds[name], centres[own], probabilities[own], events, detector)
        )
    return tested


def write_found(path: Path, tested: Sequence[TestedRecording], class_names: Sequence[str]) -> None:
    found = Events.of(sorted(row for recording in tested for row in recording.found.rows()))
    columns = found.columns(class_names) | {"recording": found.recordings}
    write_table(path, list(columns), zip(*columns.values(), strict=True), "\t")


def event_examples(segments: Segments, tested: Sequence[TestedRecording], rule: str) -> dict[str, np.ndarray]:
    """Of each outcome a few, evenly spaced among all and so not picked for their looks."""
    outcomes, traces = list(_outcomes(tested, rule)), []
    for outcome in ("found", "missed", "false"):
        alike = [case for kind, *case in outcomes if kind == outcome]
        places = np.unique(((np.arange(_SHOWN) + 0.5) / _SHOWN * len(alike)).astype(int)) if alike else ()
        traces += [{"outcome": outcome, **_trace(segments, *alike[place])} for place in places]
    return {f"event_{key}": np.array([trace[key] for trace in traces]) for key in (traces[0] if traces else ())}


def _outcomes(tested: Sequence[TestedRecording], rule: str) -> Iterator[tuple]:
    for recording in tested:
        for label, match in enumerate(recording.matches(rule), 1):
            yield from (("found", recording, label, span) for span in match.marked[match.is_found])
            yield from (("missed", recording, label, span) for span in match.marked[~match.is_found])
            yield from (("false", recording, label, span) for span in match.found[match.is_false])


def _trace(segments: Segments, recording: TestedRecording, label: int, span: np.ndarray) -> dict[str, object]:
    """Around an event, on the channel whose power rises most in it."""
    n_times, sfreq = segments.signals.shape[-1], segments.sfreq
    margin = max(min(span[1] - span[0], 30), 2 * n_times / sfreq)
    first = max(round((span[0] - margin) * sfreq), 0)
    length = min(round((span[1] + margin) * sfreq) - first, _MOST_SHOWN_WINDOWS * n_times)
    rows = np.flatnonzero((segments.starts > first - n_times) & (segments.starts < first + length))
    signals = np.full((segments.signals.shape[1], length + 2 * n_times), np.nan, np.float32)
    for row in rows[segments.recordings[rows] == recording.name]:
        signals[:, segments.starts[row] - first + n_times :][:, :n_times] = segments.signals[row]
    signals, times = signals[:, n_times:-n_times], (first + np.arange(length)) / sfreq
    powers, is_within = np.nan_to_num(np.diff(signals)) ** 2, (times[1:] >= span[0]) & (times[1:] <= span[1])
    channel = int(np.argmax(powers[:, is_within].sum(axis=1) / (powers.sum(axis=1) + 1e-30)))
    # The least and the greatest sample of each stretch, so that a long trace keeps its envelope.
    edges = np.linspace(0, length, _POINTS, endpoint=False).astype(int)
    extremes = [extreme.reduceat(signals[channel], edges) for extreme in (np.minimum, np.maximum)]
    times, tuning = times[edges], recording.detector.tunings[label - 1]
    marked, found = (((times >= its[:, :1]) & (times < its[:, 1:])).any(axis=0) for its in recording.spans(label))
    values = tuning.outputs(recording.centres, recording.probabilities[:, label])
    return {
        "title": f"{recording.name}, {segments.channel_names[channel]}",
        "label": label,
        "times": times,
        "signal": np.stack(extremes, axis=1),
        "probability": np.interp(times, recording.centres, values, np.nan, np.nan),
        "threshold": tuning.threshold,
        "marked": marked,
        "found": found,
    }

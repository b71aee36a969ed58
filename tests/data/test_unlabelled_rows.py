"""Where windows lie under train.context."""

import numpy as np

from evojax_eeg.data.cutting import Span
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.recording import Notes, Recording
from evojax_eeg.data.unlabelled_rows import on_the_grid


def test_a_window_gets_one_label_and_an_event_without_a_window_is_named():
    spans, notes = [Span(12, 6, "arousal"), Span(0, 30, "asleep"), Span(31, 2, "blink")], Notes()
    recording = Recording.of_array("night", np.zeros((1, 40)), sfreq=10.0)
    cells = on_the_grid(spans, recording, Preprocessing(("ch1",), 10.0, 10), notes)
    assert cells == [Span(0, 10, "asleep"), Span(10, 10, "arousal"), Span(20, 10, "asleep")]
    assert notes.warnings() == ["Left out 1 event(s) that hold no window's middle (night)."]

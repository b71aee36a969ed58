import numpy as np
import pytest

from evojax_eeg.report.preview import figures as preview_figures
from evojax_eeg.report.preview.page import render_preview


@pytest.fixture
def segments(make_segments, rng):
    labels = np.arange(24) // 3 % 2
    tones = np.sin(2 * np.pi * (10 + 10 * labels[:, None, None]) * np.arange(200) / 100)
    signals = (np.array([[10], [30]]) * tones + rng.normal(0, 0.1, (24, 2, 200))).astype(np.float32)
    recordings = np.repeat(["<b>one", "two"], 12)
    return make_segments(labels, recordings, signals, recordings=recordings, starts=np.arange(24) % 12 * 200)


def test_the_figures_show_the_values(segments):
    rows = np.arange(12)
    peaks = [
        line.get_xdata()[line.get_ydata().argmax()] for line in preview_figures.spectra(segments, rows).axes[0].lines
    ]
    assert peaks[-2:] == [10, 20]
    (dots,) = preview_figures.amplitudes(segments, rows).axes[0].lines
    np.testing.assert_allclose(dots.get_ydata(), np.array([10, 30]) / np.sqrt(2), rtol=0.01)
    _, second_class = preview_figures.timeline(segments, rows).axes[0].collections
    assert [tuple(path.get_extents().intervalx) for path in second_class.get_paths()] == [(6, 12), (18, 24)]


def test_the_page_escapes_text_and_reads_only_its_rows(segments):
    segments.signals[12:] = np.nan
    page = render_preview(segments, np.arange(12), ["Data: <script>"], ["a <b> warning"])
    assert (page.count("<img"), "<script>" in page, "a &lt;b&gt; warning" in page) == (4, False, True)

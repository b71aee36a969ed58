"""Lost samples, wrong rates and late time stamps, in simulated files. Each cue must keep its own samples."""

import formats
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.data.clock import Clock
from evojax_eeg.errors import InputError

NAMES = ["C3", "Cz", "C4"]
CUT = {"tmax": 1, "split": "random"}


def stamped(kind, times, rng):
    """When a computer would say that the samples of `times` came."""
    n, period = len(times), np.median(np.diff(times))
    last = np.minimum(np.arange(n) // 12 * 12 + 11, n - 1)
    late = rng.exponential(0.004, n)[last]
    return {
        "exact": times,
        "rounded": times.round(3),
        "jittered": times + rng.normal(0, 0.002, n),
        "bursts": times[last] + late,
        "chunks": times[last] + late - (last - np.arange(n)) * period,
        "stalled": np.where((times > 5) & (times < 6.5), 6.5, times),
    }[kind]


KINDS = st.sampled_from(["exact", "rounded", "jittered", "bursts", "chunks", "stalled"])


@given(st.integers(0, 10**6), KINDS, st.sampled_from([128, 250.4, 500, 1000]))
def test_late_stamps_are_no_loss(seed, kind, rate):
    clock = Clock.of(stamped(kind, np.arange(round(60 * rate)) / rate, np.random.default_rng(seed)))
    assert (clock.losses, clock.rate) == ({}, pytest.approx(rate, rel=5e-3))


@given(st.integers(0, 10**6), KINDS, st.lists(st.sampled_from([36, 120, 240, 2400]), min_size=1, max_size=4))
def test_every_loss_is_found_where_it_is(seed, kind, n_lost):
    rng = np.random.default_rng(seed)
    places = np.sort(rng.choice(np.arange(2400, 14_000, 240), len(n_lost), replace=False))
    times = (np.arange(15_000) + np.cumsum(np.bincount(places, n_lost, 15_000))) / 256
    pauses = [pause for pause in Clock.of(stamped(kind, times, rng)).pauses(256) if pause.length > 0.05]
    assert [round(pause.at * 256) for pause in pauses] == places.tolist()
    assert [pause.length * 256 for pause in pauses] == pytest.approx(n_lost, abs=4)


def write_xdf(path, signal, stamps, markers, rate=100):
    channels = [(name, "microvolts") for name in NAMES]
    formats.write_xdf(path, [("Amp", "EEG", rate, channels, stamps, signal.T), ("Cues", *markers)])


@pytest.mark.parametrize(("lost", "kept"), [(slice(220, 225), range(6)), (slice(330, 350), [0, 2, 3, 4, 5])])
@pytest.mark.parametrize("as_nan", [False, True])
def test_xdf_with_lost_samples(tmp_path, read, cued, lost, kept, as_nan):
    signal, starts, codes, segments = cued
    stamps, signal = 900 + np.arange(1300) / 100, signal.copy()
    markers = ("Markers", 0, [("cue", "")], stamps[starts], codes.astype(str))
    signal[:, lost] = np.nan
    is_stored = np.isfinite(signal[0]) | as_nan
    write_xdf(tmp_path / "x.xdf", signal[:, is_stored], stamps[is_stored], markers)
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, segments[kept], atol=1e-4)
    assert data.labels.tolist() == codes[kept].astype(str).tolist()
    assert ("missing" if as_nan else "dropout") in data.warnings[0]
    assert np.isfinite(read(highpass=1, **CUT).signals).all()


def test_a_single_lost_sample_is_bridged(tmp_path, read, cued):
    signal, starts, codes, segments = cued
    stamps = np.arange(1300) / 100
    markers = ("Markers", 0, [("cue", "")], stamps[starts], codes.astype(str))
    write_xdf(tmp_path / "x.xdf", np.delete(signal, 150, axis=1), np.delete(stamps, 150), markers)
    segments[0, :, 50] = segments[0][:, [49, 51]].mean(axis=1)
    np.testing.assert_allclose(read(**CUT).signals, segments, atol=1e-4)


@pytest.mark.parametrize("declared", [0, 50, 128, 1000])
def test_xdf_with_a_wrong_rate(tmp_path, read, cued, rng, declared):
    signal, starts, codes, segments = cued
    times = 900 + np.arange(1300) / 100
    markers = ("Markers", 10, [("cue", "")], times[starts], codes.astype(str))
    write_xdf(tmp_path / "x.xdf", signal, times + rng.normal(0, 0.004, 1300), markers, declared)
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert (data.sfreq, f"rate of {declared} Hz" in data.warnings[0]) == (100, True)


@pytest.mark.parametrize("kind", ["pulses", "held", "text", "undeclared", "cleared"])
def test_what_lies_between_markers_is_no_event(tmp_path, read, cued, kind):
    signal, starts, codes, segments = cued
    stamps, line = np.arange(1300) / 100, np.zeros(1300, int)
    for offset in range(20 if kind == "held" else 1):
        line[starts + offset] = codes
    sent = np.sort([*starts, *(starts + 3)]) if kind == "cleared" else slice(None)
    rows = [str(code or "") for code in line] if kind == "text" else line[sent, None]
    rate = 0 if kind in ("undeclared", "cleared") else 100
    write_xdf(tmp_path / "x.xdf", signal, stamps, ("Triggers", rate, [("cue", "")], stamps[sent], rows))
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == codes.astype(str).tolist()


def test_a_marker_of_zero_is_a_class_where_it_clears_nothing(tmp_path, read, cued):
    signal, starts, _, _ = cued
    stamps = np.arange(1300) / 100
    write_xdf(tmp_path / "x.xdf", signal, stamps, ("Markers", 0.5, [("cue", "")], stamps[starts], [[0], [1]] * 3))
    assert read(**CUT).labels.tolist() == ["0", "1"] * 3


def test_an_xdf_that_was_cut_off_says_so(tmp_path, read, cued):
    signal, starts, codes, _ = cued
    stamps, channels = np.arange(1300) / 100, [(name, "uV") for name in NAMES]
    streams = [("Cues", "Markers", 0, [("cue", "")], stamps[starts], codes.astype(str))]
    streams += [(name, kind, 100, channels, stamps, signal.T) for name, kind in (("Amp", "EEG"), ("Imu", "Motion"))]
    formats.write_xdf(tmp_path / "x.xdf", streams)
    (tmp_path / "x.xdf").write_bytes((tmp_path / "x.xdf").read_bytes()[:-500])
    assert "cut off" in read(**CUT).warnings[0]


@pytest.mark.parametrize("by", ["timestamps", "Sample Index"])
def test_a_table_shows_lost_samples_by_its_clock_or_its_counter(tmp_path, read, cued, by):
    signal, starts, codes, segments = cued
    samples = np.arange(1300)
    table = pd.DataFrame({by: 1.7e9 + samples / 100 if by == "timestamps" else samples % 256, "C3": signal[0]})
    table.drop([*range(330, 350), *range(760, 775)]).to_csv(tmp_path / "x.csv", index=False)
    pd.DataFrame({"onset": starts / 100, "label": codes}).to_csv(tmp_path / "x_events.csv", index=False)
    np.testing.assert_allclose(read(sfreq=100, **CUT).signals, segments[[0, 2, 4, 5], :1], atol=1e-4)


@pytest.mark.parametrize("version", [1.25, 2.1])
def test_gdf_agrees_with_mne(tmp_path, read, cued, version):
    signal, starts, codes, _ = cued
    formats.write_gdf(tmp_path / "x.gdf", NAMES, signal, 100, np.c_[starts, codes, 0 * codes + 50], version)
    raw = mne.io.read_raw_gdf(tmp_path / "x.gdf", verbose="error")
    expected = [raw.get_data(tmin=mark["onset"], tmax=mark["onset"] + mark["duration"]) for mark in raw.annotations]
    data = read(split="random")
    np.testing.assert_allclose(data.signals, 1e6 * np.array(expected), atol=1e-4)
    assert (data.labels.tolist(), data.warnings[:-1]) == (raw.annotations.description.tolist(), ())


def test_gdf_counts_events_at_their_own_rate_and_names_and_ends_them(tmp_path, read, cued):
    signal, starts, codes, segments = cued
    events = sorted([*zip(10 * starts, codes, strict=True), *zip(10 * starts + 1000, codes + 0x8000, strict=True)])
    formats.write_gdf(tmp_path / "x.gdf", NAMES, signal, 100, events, 2.51, event_rate=1000, texts=["left", "right"])
    data = read(split="random")
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == [("left", "right")[code - 1] for code in codes]
    (tmp_path / "x.gdf").write_bytes((tmp_path / "x.gdf").read_bytes()[:-9])
    with pytest.raises(InputError, match="truncated"):
        read()


def test_gdf_leaves_out_missing_samples_but_not_a_peak_or_a_dead_channel(tmp_path, read, cued):
    signal, starts, codes, segments = cued
    signal[2], segments[:, 2] = np.nan, -3000
    signal[:2, 250:260] = signal[0, 520:523] = np.nan
    signal[1, 110] = segments[0, 1, 10] = 3000
    formats.write_gdf(tmp_path / "x.gdf", NAMES, signal, 100, np.c_[starts, codes])
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, np.delete(segments, 2, axis=0), atol=1e-3)
    assert "2 stretch(es) of missing" in data.warnings[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("kind", "offset"), [("<i2", 0), ("<i4", 0), ("<i4", 10**6)])
@pytest.mark.parametrize("n_samples", [0, 777])
def test_neuroscan_whose_header_does_not_count_its_samples(tmp_path, read, cued, kind, offset, n_samples):
    signal, starts, codes, segments = cued
    digits = (10 * signal + offset).round().astype(kind)
    formats.write_neuroscan(tmp_path / "x.cnt", NAMES, digits, 100, zip(starts, codes, strict=True), n_samples)
    np.testing.assert_allclose(read(**CUT).signals, segments + offset / 10, atol=0.02)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.001]))
def test_frequent_losses_are_no_slower_rate(seed, jitter):
    rng = np.random.default_rng(seed)
    places = np.cumsum(rng.integers(40, 300, 40))
    times = (
        np.arange(places[-1] + 99) + np.cumsum(np.bincount(places, rng.integers(5, 40, 40), places[-1] + 99))
    ) / 100
    clock = Clock.of(times + rng.normal(0, jitter, len(times)))
    assert (list(clock.losses), clock.rate) == (places.tolist(), pytest.approx(100, rel=5e-3))


@pytest.mark.parametrize("chunk", [32, 100])
def test_chunks_that_are_stamped_at_a_wrong_rate_are_no_losses(chunk):
    samples = np.arange(20_000)
    clock = Clock.of(samples // chunk * chunk / 200 + samples % chunk / 250 + samples % 2 * 0.002)
    assert (clock.losses, clock.rate) == ({}, pytest.approx(200, rel=5e-3))


@pytest.mark.parametrize("error", [0.8, -0.7])
def test_a_few_stray_stamps_are_no_restart(tmp_path, read, cued, error):
    signal, starts, codes, segments = cued
    stamps = np.arange(1300) / 100
    markers = ("Markers", 0, [("cue", "")], stamps[starts], codes.astype(str))
    write_xdf(tmp_path / "x.xdf", signal, stamps + error * (np.arange(1300) // 10 == 55), markers)
    np.testing.assert_allclose(read(**CUT).signals, segments, atol=1e-4)
    write_xdf(tmp_path / "x.xdf", signal, stamps % 7, markers)
    with pytest.raises(InputError, match="jump back"):
        read(**CUT)


@pytest.mark.parametrize(("step", "rate", "rest"), [(5, 20, 0), (10, 10, 0), (4, 0, 0), (1, 0, 255)])
def test_a_marker_line_of_any_rate_and_resting_level(tmp_path, read, cued, step, rate, rest):
    signal, starts, codes, segments = cued
    stamps, line = np.arange(1300) / 100, np.full(1300, rest)
    line[starts] = codes
    write_xdf(tmp_path / "x.xdf", signal, stamps, ("Markers", rate, [("cue", "")], stamps[::step], line[::step, None]))
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == codes.astype(str).tolist()


def test_the_flashes_of_a_speller_are_no_marker_line(tmp_path, read, cued):
    stamps, is_target = np.arange(1300) / 100, np.arange(72) % 6 == 0
    write_xdf(tmp_path / "x.xdf", cued[0], stamps, ("Markers", 0, [("cue", "")], stamps[:1152:16], is_target[:, None]))
    assert read(**CUT).labels.tolist() == is_target.astype(int).astype(str).tolist()


COUNTERS = {
    "each trial": np.concatenate([np.arange(length) for length in (300, 220, 340, 190, 250)]),
    "a battery level": np.where(np.arange(1300) % 129 == 128, 230, np.arange(1300) % 129),
}


@pytest.mark.parametrize("counter", COUNTERS)
def test_a_counter_with_habits_shows_no_loss_and_the_zeros_of_a_label_no_event(tmp_path, read, cued, counter):
    signal, starts, codes, segments = cued
    table = pd.DataFrame({"counter": COUNTERS[counter], **dict(zip(NAMES, signal, strict=True))})
    table.assign(label=np.bincount(starts, codes, 1300)).to_csv(tmp_path / "x.csv", index=False)
    np.testing.assert_allclose(read(sfreq=100, **CUT).signals, segments, atol=1e-4)


def test_the_stimulations_beside_an_older_table_of_openvibe(tmp_path, read, cued):
    signal, starts, codes, segments = cued
    table = pd.DataFrame({"Time (s)": np.arange(1300) / 100, **dict(zip(NAMES, signal, strict=True))})
    table.assign(**{"Sampling Rate": pd.Series([100])}).to_csv(tmp_path / "x.csv", sep=";", index=False)
    marks = pd.DataFrame({"Time (s)": starts / 100, "Identifier": codes, "Duration": 0})
    marks.to_csv(tmp_path / "x_stimulations.csv", sep=";", index=False)
    data = read(**CUT)
    np.testing.assert_allclose(data.signals, segments, atol=1e-4)
    assert data.labels.tolist() == codes.astype(str).tolist()

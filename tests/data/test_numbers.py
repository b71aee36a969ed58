"""data.target=number, wherever labels come from. The signals are simulated."""

from dataclasses import replace

import formats
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evojax_eeg.data.dataset import dataset_from_segments, load_labelled, reopen_dataset
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.data.splits import group_folds, leave_group_out, split_segments, successors
from evojax_eeg.errors import InputError
from evojax_eeg.targets.number import Number

AGES = np.array([23.0, 0.1 + 0.2, -4.5, 1e-7, 61.25, 1250.0])
NUMBER = {"target": "number", "sfreq": 100, "split": "random"}
NAMES = ["C3", "Cz", "C4"]


def said(data):
    return " ".join(data.warnings)


def rows_of(segments, **columns):
    return pd.DataFrame(segments[:, 0]).add_prefix("X").assign(**columns)


def save_each(folder, segments, names):
    for segment, name in zip(segments, names, strict=True):
        (folder / name).parent.mkdir(exist_ok=True)
        np.save(folder / name, segment)


def as_index(folder, x):
    save_each(folder, x, names := [f"{row}.npy" for row in range(6)])
    pd.DataFrame({"file": names, "age": AGES}).to_csv(folder / "index.csv", index=False, sep=";", decimal=",")


def as_epochs(folder, x):
    metadata = pd.DataFrame({"Age": AGES})
    info = mne.create_info(NAMES, 100, "eeg")
    mne.EpochsArray(x / 1e6, info, metadata=metadata, verbose="error").save(folder / "x-epo.fif", verbose="error")


def as_uea(folder, x):
    lines = [f"{','.join(map(str, segment[0]))}:{age}" for segment, age in zip(x, AGES, strict=True)]
    (folder / "x.ts").write_text("\n".join(["@targetLabel true", "@data", *lines]))


AGE = {"label_column": "age"}
SOURCES = {
    "npz": (lambda to, x: np.savez(to / "x.npz", X=x, y=AGES[:, None]), {}),
    "npz of text": (lambda to, x: np.savez(to / "x.npz", X=x, age=AGES.astype(str)), AGE),
    "mat": (lambda to, x: formats.write_mat(to / "x.mat", {"trials": list(x), "age": AGES}, "7.3"), AGE),
    "table": (lambda to, x: rows_of(x, age=AGES).to_csv(to / "x.csv", index=False), AGE),
    "commas": (lambda to, x: rows_of(x, y=AGES).to_csv(to / "x.csv", index=False, sep=";", decimal=","), {}),
    "index": (as_index, AGE),
    "pattern": (
        lambda to, x: save_each(to, x, [f"{row}_{age}y.npy" for row, age in enumerate(AGES)]),
        {"label_pattern": "_(.+)y.npy"},
    ),
    "uea": (as_uea, {}),
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_numbers_are_exactly_those_given(tmp_path, read, cued, source):
    write, keys = SOURCES[source]
    write(tmp_path, cued[3])
    data = read(**NUMBER, **keys)
    assert (data.labels.dtype, data.labels.tolist()) == (np.float64, AGES.tolist())
    np.testing.assert_allclose(data.signals[:, 0], cued[3][:, 0], atol=1e-4)


def test_the_metadata_of_epochs(tmp_path, read, cued):
    as_epochs(tmp_path, cued[3])
    np.testing.assert_allclose(read(**NUMBER, **AGE).labels, AGES)  # FIF keeps ten decimals
    with pytest.raises(InputError, match=r"metadata has the columns Age.*label_column"):
        read(**NUMBER)


def test_a_store_of_numbers_reopens_and_a_model_reads_more(tmp_path, load, cued):
    rows_of(cued[3], y=AGES).to_csv(tmp_path / "x.csv", index=False)
    keys = DataSettings(path=tmp_path / "x.csv", rows="features", target="number")
    dataset = load(keys.path, rows="features", target="number")
    for segments in (
        dataset.segments,
        reopen_dataset(dataset.signals_file.parent, keys, 0, "").segments,
        load_labelled(keys, dataset.preprocessing, tmp_path / "store")[0],
        dataset_from_segments(dataset.segments, DataSettings(rows="features"), 0, tmp_path / "store").segments,
    ):
        assert (segments.target, segments.class_names, segments.labels.tolist()) == (Number(), (), AGES.tolist())


@pytest.fixture
def bids(tmp_path, write_edf, cued):
    signal, starts, codes, _ = cued
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-0\t31,5\nsub-1\t70\nsub-2\tn/a\n")
    events = pd.DataFrame({"onset": starts / 100, "duration": 1.0, "trial_type": np.array(["go", "stop"])[codes - 1]})
    events["rt"] = [0.5, 0.25, "n/a", 0.75, 0.625, 0.375]
    events.loc[6] = [9.2, 0.1, "BAD_blink", "n/a"]
    for person in range(3):
        path = write_edf(f"sub-{person}/eeg/sub-{person}_eeg.edf", dict(zip(NAMES, signal + person, strict=True)))
        events.to_csv(path.with_name(f"sub-{person}_events.tsv"), sep="\t", index=False)


@pytest.mark.parametrize(
    ("keys", "labels", "cues"),
    [
        ({"label_column": "rt"}, [0.5, 0.25, 0.75, 0.375] * 3, [0, 1, 3, 5]),
        ({"label_column": "rt", "classes": "go"}, [0.5, 0.75] * 3, [0, 3]),
        ({"classes": "0=go,2.5=stop"}, [0, 2.5, 2.5, 0, 2.5] * 3, [0, 1, 2, 3, 5]),
        ({"label_column": "age", "classes": "stop"}, [31.5] * 3 + [70] * 3, [1, 2, 5]),
        ({"label_column": "age", "window": 100}, [31.5] * 12 + [70] * 12, []),
    ],
)
def test_bids_and_what_data_classes_means_for_numbers(bids, read, cued, keys, labels, cues):
    data = read(**NUMBER, **keys)
    assert data.labels.tolist() == labels
    np.testing.assert_allclose(data.signals[: len(cues)], cued[3][cues], atol=0.01)


def test_annotations_that_are_no_numbers_are_counted(write_edf, read, cued):
    signal, starts, _, _ = cued
    marks = [
        (start / 100, 1, text) for start, text in zip(starts, ["1,5", "2", "start", "-3", "4", "inf"], strict=True)
    ]
    write_edf("x.edf", dict(zip(NAMES, signal, strict=True)), marks=marks)
    data = read(**NUMBER)
    assert data.labels.tolist() == [1.5, 2, -3, 4]
    assert "1 event(s) whose label is no number (start)" in said(data)


@pytest.mark.parametrize("suffix", ["csv", "npz"])
def test_a_number_for_each_sample_is_averaged_over_each_window(tmp_path, read, cued, rng, suffix):
    signal, index = cued[0], rng.uniform(0, 100, 1300)
    index[:100], index[100:200], index[200:250] = 0.1, np.nan, np.nan
    if suffix == "csv":
        pd.DataFrame(signal.T, columns=NAMES).assign(y=index).to_csv(tmp_path / "x.csv", index=False)
    else:
        np.savez(tmp_path / "x.npz", X=signal.T, y=index)
    data = read(window=50, resample=50, **NUMBER)
    np.testing.assert_allclose(data.labels, np.nanmean(np.delete(index.reshape(13, 100), 1, axis=0), axis=1))
    assert data.labels[0] == 0.1
    assert "Left out 1 recording(s), row(s), event(s) or window(s) whose number is missing" in said(data)


def test_the_numbers_of_samples_keep_their_place_after_a_dropout(tmp_path, read, cued):
    table = pd.DataFrame({"timestamps": 1.7e9 + np.arange(1300) / 100, "C3": cued[0][0], "C4": cued[0][1]})
    table.assign(y=np.arange(1300)).drop(range(300, 500)).to_csv(tmp_path / "x.csv", index=False)
    assert read(window=100, **NUMBER).labels.tolist() == [100 * second + 49.5 for second in (0, 1, 2, *range(5, 13))]
    with pytest.raises(InputError, match=r"changes with each sample.*data\.window"):
        read(rows="samples", **NUMBER)


@pytest.mark.parametrize("rows", ["auto", "features"])
@pytest.mark.parametrize(
    ("y", "keys", "message"),
    [
        ([7] * 6, {}, "constant target: each number to learn from is 7"),
        ([1, 2, 3, "high", 5, 6], {}, r"x\.csv#4: its label 'high' is text"),
        (["1,250", "1,000", "2,125", "980", "770", "640"], {}, r"line 2: in '1,250'.*data\.decimal"),
        (["1,5", "2.5", 3, 4, 5, 6], {}, "line 3: '2.5' is not a number with the decimal mark ','"),
        (["n/a"] * 6, {}, "no labelled segments. Left out 6 .* missing"),
        (AGES, {"classes": "young,old"}, r"data\.classes=young,old needs classes"),
        (AGES, {"classes": "young=23,old=61.25"}, "needs classes"),
    ],
)
def test_bad_numbers_get_one_message(tmp_path, read, cued, rows, y, keys, message):
    rows_of(cued[3], y=y).to_csv(tmp_path / "x.csv", index=False, sep=";")
    with pytest.raises(InputError, match=message):
        read(rows=rows, **NUMBER, **keys)


def test_gaps_are_counted_and_thousands_are_kept(tmp_path, read, cued):
    rows_of(cued[3], y=["1,000", "", "-inf", "2,250.5", "NA", "3"]).to_csv(tmp_path / "x.csv", index=False)
    data = read(**NUMBER)
    assert (data.labels.tolist(), "Left out 3 recording(s)" in said(data)) == ([1000, 2250.5, 3], True)


def test_a_row_of_totals_is_no_person(tmp_path, read, cued):
    table = rows_of(cued[3], y=AGES).set_axis(list("abcdef"))
    pd.concat([table, table.sum().to_frame("Total").T]).to_csv(tmp_path / "x.csv")
    data = read(**NUMBER)
    assert (data.labels.tolist(), "1 row(s) of totals" in said(data)) == (AGES.tolist(), True)


def test_what_is_no_single_number_or_lacks_the_key(tmp_path, read, rng):
    X, index = rng.normal(0, 20, (400, 8)), np.r_[np.arange(80) // 2 + 30, rng.integers(45, 55, 320)]
    np.savez(tmp_path / "x.npz", X=X, y=index, pairs=X[:, :2], exact=X[:, 0], groups=np.arange(400) // 40, sfreq=100)
    assert "data.target=number" in said(read())
    assert "data.target" not in said(read(target="classes"))
    assert read(target="number").warnings == ()
    with pytest.raises(InputError, match=r"continuous measure.*data\.target=number"):
        read(label_column="exact")
    np.savez(tmp_path / "new.npz", X=X[:2] + 1, y=[99, 50], sfreq=100)
    with pytest.raises(InputError, match=r"test set has the class 99.*data\.target=number"):
        read("x.npz", test_path=tmp_path / "new.npz")
    (tmp_path / "new.npz").unlink()
    with pytest.raises(InputError, match="one number for each segment"):
        read(target="number", label_column="pairs")


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda y: np.where(np.arange(60) == 7, -999, y), "1 number(s) lie far from the others"),
        (lambda y: y > 50, "two values only"),
        (lambda y: np.where(np.arange(60) < 50, y, y + 100), "100% of the test part's numbers lie outside"),
        (lambda y: np.where(np.arange(60) < 50, y, 50), "Every number in the test part is 50"),
    ],
)
def test_odd_numbers_are_warned_of(tmp_path, make_segments, rng, spoil, warning):
    segments = replace(
        make_segments([0] * 60, np.arange(60)), labels=1.0 * spoil(rng.uniform(20, 80, 60)), class_names=()
    )
    dataset = dataset_from_segments(segments, DataSettings(), 0, tmp_path, parts=[""] * 50 + ["test"] * 10)
    assert warning in said(dataset)


@pytest.fixture(scope="session")
def with_numbers(make_segments):
    return lambda values, groups: replace(make_segments([0] * len(groups), groups), labels=values, class_names=())


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(5, 60), st.booleans(), st.sampled_from([(12, -7), (1e-3, 0), (-1, 100)]))
def test_splits_keep_groups_whole_and_ignore_the_unit(with_numbers, seed, n_groups, varies, unit):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(n_groups), rng.integers(1, 6, n_groups))
    values = rng.integers(20, 80, n_groups)[groups] + varies * rng.integers(0, 30, len(groups)) + 0.0

    def divisions(values):
        segments = with_numbers(values, groups)
        folds = [
            np.isin(range(len(groups)), fold) for _, fold in group_folds(segments, range(len(groups)), 5, "group", 0)
        ]
        left_out = leave_group_out(segments.take(np.flatnonzero(groups < 4)), "group", seed)
        return [split_segments(segments, "group", seed), *folds], [parts for _, parts in left_out]

    np.testing.assert_equal(found := divisions(values), divisions(unit[0] * values + unit[1]))
    assert all(len(set(zip(groups, parts, strict=True))) == n_groups for parts in found[0])


@pytest.mark.parametrize("n_people", [35, 40, 300])
def test_every_part_gets_its_share_of_the_range(with_numbers, n_people):
    groups = np.arange(2 * n_people) // 2
    for seed in range(5):
        ages = np.random.default_rng(seed).permutation(n_people)[groups] / n_people
        parts = split_segments(with_numbers(ages, groups), "group", seed)
        for part, share in (("train", 0.6), ("validation", 0.2), ("test", 0.2)):
            own = ages[parts == part]
            assert (len(own) / len(ages), own.mean()) == (pytest.approx(share, abs=0.03), pytest.approx(0.5, abs=0.08))
            assert own.min() < 0.2 < 0.8 <= own.max() + 0.03


def test_a_successor_has_the_same_number(with_numbers):
    segments = with_numbers(np.array([1.5, 1.5, 1.6, 1.6]), [0] * 4)
    segments = replace(segments, recordings=np.array(list("aaaa")), starts=4 * np.arange(4))
    assert successors(segments, np.arange(4)).tolist() == [1, -1, 3, -1]

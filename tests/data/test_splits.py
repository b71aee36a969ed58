from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.splits import group_folds, leave_group_out, split_segments, successors
from evojax_eeg.errors import InputError
from evojax_eeg.study.protocols.plan import PROTOCOLS
from evojax_eeg.study.workfolder import WorkFolder


def sides(keys, parts):
    return max(len(set(parts[keys == key])) for key in np.unique(keys))


@given(st.integers(0, 10**6), st.integers(8, 200), st.sampled_from(["group", "random"]))
def test_groups_and_identical_signals_stay_on_one_side(make_segments, seed, n_groups, kind):
    rng = np.random.default_rng(seed)
    n = 4 * n_groups
    signals = rng.normal(size=(n, 1, 4)).astype(np.float32)
    signals[rng.integers(n, size=3)] = signals[rng.integers(n, size=3)]
    segments = make_segments(rng.integers(3, size=n), np.arange(n) % n_groups, signals)
    folds = np.full(n, -1)
    for fold, (train, validation) in enumerate(group_folds(segments, np.arange(n), 4, kind, seed)):
        assert sorted([*train, *validation]) == list(range(n))
        assert (folds[validation] == -1).all()
        folds[validation] = fold
    for parts, n_parts in ((split_segments(segments, kind, seed), 3), (folds, 4)):
        assert len(set(parts)) == n_parts
        assert sides(signals[:, 0, 0], parts) == 1
        assert kind == "random" or sides(segments.groups, parts) == 1


@given(st.integers(0, 10**6), st.integers(0, 200))
def test_every_class_reaches_every_part_where_the_groups_allow_it(make_segments, seed, n_more):
    rng = np.random.default_rng(seed)
    # Class 0 is common. Each other class lies in just three groups, of any size.
    pairs = [(0, group) for group in range(3 + n_more)]
    pairs += [(label, 1000 * label + group) for label in (1, 2, 3) for group in range(3)]
    pairs += [(4, group) for group in (1000, 2001, 3002)]
    labels, groups = np.repeat(pairs, rng.integers(1, 30, len(pairs)), axis=0).T
    parts = split_segments(make_segments(labels, groups), "group", seed)
    assert len(set(zip(labels, parts, strict=True))) == 5 * 3


@pytest.mark.parametrize("kind", ["group", "random"])
def test_shares_hold_within_each_class(make_segments, kind):
    labels = np.repeat([0, 1, 2], [1000, 500, 100])
    segments = make_segments(labels, np.arange(1600) // 10)
    parts = split_segments(segments, kind, 0)
    for label in range(3):
        shares = [np.mean(parts[labels == label] == part) for part in ("train", "validation", "test")]
        assert shares == pytest.approx([0.6, 0.2, 0.2])
    assert (parts == split_segments(segments, kind, 0)).all()
    assert (parts != split_segments(segments, kind, 1)).any()
    assert set(split_segments(segments, kind, 0, with_test=False)) == {"train", "validation"}


def test_the_validation_share_holds_in_every_protocol_and_keeps_the_store(tmp_path, rng):
    rows = np.arange(400)
    np.savez(tmp_path / "x.npz", X=rng.normal(size=(400, 8)), y=rows % 2, groups=rows // 100, sfreq=100)
    keys = {"path": str(tmp_path / "x.npz"), "split": "random"}
    settings = Settings.of({"data": keys | {"validation_share": 0.3}, "final": {"test_folds": 2}})
    dataset = load_dataset(settings.data, 0, tmp_path)
    assert [np.mean(dataset.parts == part) for part in ("train", "validation", "test")] == [0.56, 0.24, 0.2]
    assert dataset.signals_file == load_dataset(Settings.of({"data": keys}).data, 0, tmp_path).signals_file
    for protocol in (protocol for protocol in PROTOCOLS if not protocol.parts_deliver):
        whole, parts = protocol.divide(settings, dataset, WorkFolder(tmp_path))
        for split in (whole.parts, *(part.dataset.parts for part in parts)):
            assert np.mean(split[split != "test"] == "validation") == 0.3


def test_too_few_groups_names_the_choices(make_segments):
    segments = make_segments([0, 1] * 10, [0] * 10 + [1] * 10)
    with pytest.raises(InputError, match=r"too few groups for three parts.*test_path.*split=random"):
        split_segments(segments, "group", 0)
    with pytest.raises(InputError, match=r"train\.folds=2"):
        group_folds(segments, np.arange(20), 5, "group", 0)


def test_each_group_is_left_out_once_together_with_its_copies(make_segments):
    segments = make_segments([0, 1] * 8, np.repeat(list("abcd"), 4))
    segments.signals[15] = segments.signals[8]
    splits = leave_group_out(segments, "group", 0)
    assert [name for name, _ in splits] == ["a", "b", "c+d"]
    for name, parts in splits:
        assert set(segments.groups[parts == "test"]) == set(name.split("+"))
        assert set(parts) == {"train", "validation", "test"}


def test_a_successor_follows_without_a_gap_under_the_same_label(make_segments):
    segments = make_segments([0, 0, 1, 1, 1, 1], [0] * 6)
    segments = replace(segments, recordings=np.array(list("aaaaab")), starts=np.array([0, 4, 8, 12, 20, 24]))
    assert successors(segments, np.arange(6)).tolist() == [1, -1, 3, -1, -1, -1]
    assert successors(segments, np.array([3, 0, 2])).tolist() == [-1, -1, 3]

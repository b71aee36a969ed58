"""train.context, from files to predictions."""

import numpy as np
import pandas as pd
import pytest
import tiny

import evojax_eeg

QUICK = {"search.max_trials": 1, "search.repeatable": True, "final.reference": False}


def states(rng, n):
    return np.cumsum(rng.random(n) < 0.07) % 2


def table(seed, people, n=120):
    """Simulated features of states that come and go. Some rows have no label, more often so in one state."""
    rng = np.random.default_rng(seed)
    state = states(rng, len(people) * n)
    labels = np.where(rng.random(len(state)) < 0.3 * state, "", np.array(["calm", "alert"])[state])
    places = {"recording": np.repeat(list(people), n), "onset": np.tile(np.arange(n) * 30.0, len(people))}
    return pd.DataFrame(
        places | {"label": labels, "f": state + rng.normal(size=len(state)), "g": rng.normal(size=len(state))}
    )


@pytest.fixture
def search(program, tmp_path):
    def run(name, path, **keys):
        keys = QUICK | {"data.path": path} | {key.replace("__", "."): value for key, value in keys.items()}
        return program("--config=auto", f"--workdir={tmp_path / name}", *(f"--config.{k}={v}" for k, v in keys.items()))

    return run


@pytest.fixture
def search_table(search, tmp_path):
    def run(name, known, test, **keys):
        known.to_csv(tmp_path / "known.csv", index=False)
        test.to_csv(tmp_path / "test.csv", index=False)
        return search(
            name, tmp_path / "known.csv", data__test_path=tmp_path / "test.csv", data__rows="features", **keys
        )

    return run


@pytest.mark.parametrize("thinning", [{}, {"search__max_segments": 200}])
def test_test_rows_get_what_predict_gives_without_labels_in_any_order(search_table, program, tmp_path, thinning):
    known, test, run = table(0, "abcdef"), table(1, "wxyz"), tmp_path / "run"
    code, out, err = search_table("run", known, test, train__context="both", **thinning)
    assert code == 0 and "without context" in out, err
    result, scored = tiny.result(run), pd.read_csv(run / "predictions.csv")
    assert result["test"]["accuracy"] > result["without_context"]["test"]["accuracy"] + 0.08
    assert result["baselines"]["classical"]["test"]["accuracy"] > result["without_context"]["test"]["accuracy"] + 0.08

    order = np.random.default_rng(0).permutation(len(test))
    test.drop(columns="label").iloc[order].to_csv(tmp_path / "new.csv", index=False)
    assert (
        program("predict", f"--workdir={run}", f"--data={tmp_path / 'new.csv'}", f"--output={tmp_path / 'p.csv'}")[0]
        == 0
    )
    predicted = pd.read_csv(tmp_path / "p.csv").p_calm.to_numpy()[np.argsort(order)]
    np.testing.assert_allclose(scored.p_calm, predicted[test.label != ""], atol=1e-5)
    in_python = evojax_eeg.load(run).predict_proba(test[["f", "g"]], recordings=test.recording, onsets=test.onset)
    np.testing.assert_allclose(in_python[:, 1], predicted, atol=1e-5)
    for data in ([], [f"--data={tmp_path / 'test.csv'}"]):
        assert program("evaluate", f"--workdir={run}", f"--output={tmp_path / 'again'}", *data)[0] == 0
        np.testing.assert_allclose(pd.read_csv(tmp_path / "again/predictions.csv").p_calm, scored.p_calm, atol=1e-5)

    other = test.assign(label=np.random.default_rng(0).choice(["calm", "alert"], len(test)))
    assert search_table("other", known, other, train__context="both", **thinning)[0] == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "other/predictions.csv").p_calm, predicted, atol=1e-5)


def test_past_is_causal_through_filters_and_windows_lie_where_predict_cuts_them(search, tmp_path):
    rng, signals = np.random.default_rng(0), {}
    (tmp_path / "data").mkdir()
    for person in range(8):
        state = states(rng, 150)
        wave = (1 + 0.25 * np.repeat(state, 64)) * np.sin(np.arange(9600.0))
        signals[person] = 10 * (wave + 1.5 * rng.normal(size=(1, 9600)))
        np.savez(tmp_path / f"data/p{person}.npz", X=signals[person], sfreq=64.0)
        events = pd.DataFrame({"onset": np.arange(149) + 0.25, "duration": 1, "trial_type": state[:149] + 1})
        events[rng.random(149) > 0.2].to_csv(tmp_path / f"data/p{person}_events.tsv", sep="\t", index=False)
    keys = {"data__window": 48, "data__resample": 48, "data__highpass": 2, "search__families": "spectrum"}
    code, _, err = search("run", tmp_path / "data", train__context="past", **keys)
    assert code == 0 and tiny.result(tmp_path / "run")["context"]["helps"], err
    model, scored = evojax_eeg.load(tmp_path / "run"), pd.read_csv(tmp_path / "run/predictions.csv")
    its = scored[scored.segment.str.startswith(name := scored.segment[0][:2])]
    signal = signals[int(name[1])]
    whole = model.label_recording(signal, 64.0)
    np.testing.assert_allclose(
        its.p_1, whole.p_1[[int(segment.split("@")[1]) // 48 for segment in its.segment]], atol=1e-5
    )
    signal[:, 70 * 64 :] *= -3
    changed = model.label_recording(signal, 64.0)
    assert changed.p_1[:70].equals(whole.p_1[:70]) and not np.allclose(changed.p_1[70:], whole.p_1[70:])


def test_a_number_gets_context_and_a_narrower_interval_from_python(inline):
    known, test = table(0, "abcdef"), table(1, "wxyz")
    values = [its.f.rolling(15, 1, center=True).mean() for its in (known, test)]
    widths = {}
    for mode in ("none", "both"):
        model = evojax_eeg.EEGRegressor(overrides=QUICK | {"data.rows": "features", "train.context": mode})
        with inline():
            model.fit(known.drop(columns="label"), values[0], known.recording)
        low, high = model.predict_interval(test.drop(columns="label")).T
        widths[mode] = np.mean(high - low)
        assert 0.8 < np.mean((low <= values[1]) & (values[1] <= high)) < 0.98
    assert widths["both"] < 0.5 * widths["none"]
    with pytest.raises(evojax_eeg.InputError, match="Pass recordings= and onsets="):
        model.predict(test[["f", "g"]])


def test_the_run_says_when_context_would_help_and_warns_of_blocks(search_table):
    known, test = table(0, "abcdef"), table(1, "wxyz")
    assert "train.context=both" in search_table("advised", known, test)[1]
    blocks = known.assign(label=np.array(["calm", "alert"])[np.arange(len(known)) // 20 % 2])
    assert "block design" in search_table("blocks", blocks, test, train__context="both")[1]


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda known: known.drop(columns="onset"), {}, "needs each row's place in time"),
        (lambda known: known.assign(onset=known.onset // 60), {}, "Two rows of the recording"),
        (lambda known: known, {"data__split": "random"}, "needs whole recordings"),
    ],
)
def test_rows_that_cannot_give_context_are_refused(search, tmp_path, change, keys, message):
    change(table(0, "abcdef")).to_csv(tmp_path / "t.csv", index=False)
    code, _, err = search("run", tmp_path / "t.csv", data__rows="features", train__context="past", **keys)
    assert code and message in err


def test_a_retraining_with_context_reads_the_rows_without_labels_too(search_table, program, tmp_path):
    test, run, again = table(1, "wxyz"), tmp_path / "run", tmp_path / "again"
    assert search_table("run", table(0, "abcdef"), test)[0] == 0
    assert (
        program("evaluate", f"--workdir={run}", "--retrain", f"--output={again}", "--config.train.context=both")[0] == 0
    )
    predicted = evojax_eeg.load(again).predict_proba(test)[test.label != "", 1]
    np.testing.assert_allclose(pd.read_csv(again / "predictions.csv").p_calm, predicted, atol=1e-5)


def test_other_people_and_classes_do_not_share_a_context(search_table, program, tmp_path):
    known, test, run = table(0, "abcdef"), table(1, "wx"), tmp_path / "run"
    assert search_table("run", known, test, train__context="both")[0] == 0
    interleaved = test.assign(subject=test.recording, recording=1, onset=test.onset + (test.recording == "x"))
    model = evojax_eeg.load(run)
    np.testing.assert_allclose(model.predict_proba(interleaved), model.predict_proba(test), atol=1e-5)

    known.assign(label=known.label.where(known.g < 1, "third")).to_csv(other := tmp_path / "other.csv", index=False)
    code, out, _ = program("refit", f"--workdir={run}", f"--data={other}", f"--output={tmp_path / 'refitted'}")
    assert code == 0 and "judges each row alone" in out
    assert evojax_eeg.load(tmp_path / "refitted").predict_proba(test).shape == (len(test), 3)

import numpy as np
import pytest

from evojax_eeg.errors import InputError

VALUES = np.random.default_rng(0).normal(0, 900, (12, 6)).round(2)
TABLE = "id,X1,X2,X3,X4,X5,X6,Patient ID,label\n" + "".join(
    f"s{row},{','.join(map(str, values))},Zoë{row // 2},{('rest', 'fit')[row % 2]}\n"
    for row, values in enumerate(VALUES)
)
UNTIDY = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without bom": lambda text: text.encode("utf-16-le"),
    "cp1252": lambda text: text.encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "empty rows": lambda text: text.replace("\n", "\r\n\r\n").encode(),
    "title": lambda text: f"EEG export, ward 3\n\n{text}".encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "german": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "trailing separator": lambda text: text.replace("\n", ",\n").encode(),
    "quoted": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()).encode(),
    "minus sign": lambda text: text.replace("-", "\u2212").encode(),
    "upper case": lambda text: text.replace("label", "LABEL").encode(),
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_table_reads_like_a_clean_one(tmp_path, load, form):
    (tmp_path / "table.CSV").write_bytes(UNTIDY[form](TABLE))
    segments = load(tmp_path).segments
    np.testing.assert_allclose(segments.signals[:, 0], VALUES, rtol=1e-6)
    assert [segments.class_names[label] for label in segments.labels] == ["rest", "fit"] * 6
    assert (segments.ids[3], segments.groups[3]) == ("s3", "Zoë1")


@pytest.mark.parametrize("form", UNTIDY)
@pytest.mark.parametrize("header", ["", "time,C3,C4\n"])
def test_an_untidy_signal_reads_like_a_clean_one(tmp_path, load, form, header):
    signals = np.random.default_rng(1).normal(0, 900, (4, 60, 2 if header else 1)).round(2)
    for number, signal in enumerate(signals):
        rows = [[row / 100] * bool(header) + list(values) for row, values in enumerate(signal)]
        text = header + "".join(",".join(f"{value:.2f}" for value in row) + "\n" for row in rows)
        (tmp_path / f"{number // 2}-{number}.txt").write_bytes(UNTIDY[form](text))
    segments = load(tmp_path, label_pattern="^.").segments
    np.testing.assert_allclose(segments.signals, signals.swapaxes(1, 2), rtol=1e-6)
    assert segments.channel_names == (("C3", "C4") if header else ("ch1",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12,5\n13,7\n" * 9, r"one number or two.*data\.decimal"),
        ("12\n1,234\n" * 9, r"'1,234'.*decimals or thousands"),
        ("12\n1.234\n" * 30, r"'1.234'.*decimals or thousands"),
        (TABLE[:-30], "line 13 has"),
        (TABLE.replace("X6", "class"), r"label_column"),
        (TABLE.replace("Zoë2", ""), "line 6 has no group"),
        (TABLE.replace("fit", "Fit", 1), "letter case"),
        ("Fz,Cz,Pz,label\n1,2,3,a\n4,5,6,b\n", r"data\.rows=samples"),
    ],
)
def test_what_reads_two_ways_is_refused(tmp_path, load, text, message):
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load(tmp_path)


def test_a_label_for_each_sample_becomes_events(tmp_path, load):
    rows = [f"{row},{-row},{'open' if row // 10 % 2 else 'shut'}\n" for row in range(60)]
    (tmp_path / "eyes.csv").write_text("O1,O2,class\n" + "".join(rows))
    segments = load(tmp_path, rows="samples", window=5, split="random").segments
    np.testing.assert_array_equal(segments.signals[:, 0].ravel(), np.arange(60))
    assert segments.labels.tolist() == [1, 1, 0, 0] * 3


def test_a_column_is_chosen_by_number_where_there_is_no_header(tmp_path, load):
    np.savetxt(tmp_path / "ucr.tsv", np.column_stack([np.arange(12) % 2, VALUES]), delimiter="\t")
    segments = load(tmp_path, label_column="1").segments
    np.testing.assert_allclose(segments.signals[:, 0], VALUES, rtol=1e-6)
    assert segments.class_names == ("0", "1")


def test_samples_follow_their_numbers_and_not_the_order_of_columns(tmp_path, load):
    (tmp_path / "x.csv").write_text("\n".join(",".join(line.split(",")[::-1]) for line in TABLE.splitlines()), "utf-8")
    np.testing.assert_allclose(load(tmp_path).segments.signals[:, 0], VALUES, rtol=1e-6)


def test_another_script_needs_its_encoding(tmp_path, load):
    (tmp_path / "x.csv").write_text(TABLE.replace("Zoë", "p").replace("fit", "приступ"), "cp1251")
    with pytest.raises(InputError, match=r"line 3 is not UTF-8.*data\.encoding"):
        load(tmp_path)
    assert load(tmp_path, encoding="cp1251").segments.class_names == ("rest", "приступ")


def test_a_table_written_by_pandas(tmp_path, load):
    import pandas as pd

    pd.DataFrame(VALUES).assign(y=[0, 1] * 6).to_csv(tmp_path / "frame.csv")
    np.testing.assert_allclose(load(tmp_path).segments.signals[:, 0], VALUES, rtol=1e-6)


def test_one_bad_row_can_be_skipped(tmp_path, load):
    (tmp_path / "x.csv").write_text(TABLE.replace(str(VALUES[4, 2]), ""), encoding="utf-8")
    with pytest.raises(InputError, match=r"x\.csv, s4: sample 3"):
        load(tmp_path)
    assert len(load(tmp_path, skip_bad=True).segments) == 11


def test_an_index_gives_labels_and_groups(class_folders, load):
    folder, signals = class_folders
    rows = [f"{name.upper().replace('/', chr(92))[:-4]};{name[3] in '024'};p{name[3]};173,61\n" for name in signals]
    (folder / "list.csv").write_text("File name;Class;Subject;fs\n" + "".join(rows))
    for path in (folder, folder / "list.csv"):
        segments = load(path, sfreq=None).segments
        np.testing.assert_array_equal(segments.signals[:, 0], list(signals.values()))
        assert segments.labels.tolist() == [1, 0, 1, 0, 1] * 2
        assert (segments.groups[6], segments.sfreq) == ("p1", 173.61)
    (folder / "a/a3.txt").unlink()
    with pytest.raises(InputError, match="A3: it does not exist"):
        load(folder)


def test_an_index_can_list_events(class_folders, load):
    folder, signals = class_folders
    rows = [f"{name},{onset},{onset + 0.1},{label}\n" for name in signals for onset, label in ((0, "x"), (0.3, "z"))]
    (folder / "list.csv").write_text("file,start,end,label\n" + "".join(rows))
    segments = load(folder / "list.csv").segments
    np.testing.assert_array_equal(segments.signals[1::2, 0], [signal[30:40] for signal in signals.values()])

"""BrainVision, EEGLAB, FIF and the other formats that MNE reads, and MNE's own objects."""

import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.classes import counts_left
from evojax_eeg.data.names import some, tidy_label
from evojax_eeg.data.readers.bids import restated_channels
from evojax_eeg.data.readers.channels import Channel, choose_channels, volts_of
from evojax_eeg.data.readers.columns import plain
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.readers.edf_file import TRUNCATED
from evojax_eeg.data.readers.eeglab import epoch_labels
from evojax_eeg.data.recording import Context, Entry, Event, Recording, missing_package
from evojax_eeg.data.timeline import epoch_onsets
from evojax_eeg.data.units import MICROVOLTS, volts_in
from evojax_eeg.errors import InputError

SUFFIXES = (
    ".vhdr", ".ahdr", ".set", ".fif", ".fif.gz", ".cnt", ".mff", ".cdt", ".dap", ".lay", ".nedf", ".nxe",
    ".ns3", ".mefd",
)  # fmt: skip
# Nihon Kohden, BCI2000, EGI and Nicolet. Other programs use these extensions too.
VAGUE_SUFFIXES = (".eeg", ".dat", ".raw", ".data")
_NO_EVENT = "(no event)"  # MNE takes no empty name
_COMPANIONS = (".eeg", ".vmrk", ".fdt", ".dat")


def read_mne(entry: Entry, context: Context) -> Iterator[Recording]:
    import mne

    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        source = _open(entry, context)
    for warning in map(str, (item.message for item in caught)):
        if "Invalid tag" in warning:
            raise InputError(f"it is truncated. {TRUNCATED}")
        if "outside data range" in warning:
            context.notes.add("{count} file(s) have annotations past their end: truncated? ({examples})", entry.name)
    if entry.path.suffix.lower() in (".vhdr", ".set"):
        context.also_read.update(entry.path.with_suffix(suffix) for suffix in _COMPANIONS)
    if isinstance(source, mne.BaseEpochs):
        yield from _epochs(source, entry, context)
    else:
        yield recording_of_raw(source, entry, context)


def recording_of_raw(raw: Any, entry: Entry, context: Context) -> Recording:
    def read(rows: Sequence[int], start: int, stop: int, sfreq: float) -> np.ndarray:
        return raw.get_data(list(rows), start, stop, verbose="error")

    suffix, marks = entry.path.suffix.lower(), raw.annotations
    # Onsets count from the start of the acquisition, which lies before the first sample of a cropped FIF file.
    rows = zip(marks.onset - raw.first_time, np.nan_to_num(marks.duration), marks.description, strict=True)
    events = [Event(float(onset), float(length), tidy_label(text)) for onset, length, text in rows]
    channels = channels_of(raw, suffix)
    if suffix == ".vhdr":
        channels = _with_header_units(channels, entry.path)
    acquisition = Acquisition(channels, raw.n_times / raw.info["sfreq"], read, events)
    return recording_of(acquisition, entry, context)


def channels_of(source: Any, suffix: str = "") -> list[Channel]:
    """Of a Raw or of Epochs, whose numbers are volts."""
    from mne.io.constants import FIFF

    stated = getattr(source, "_orig_units", None) or {}
    channels = []
    for row, (name, kind) in enumerate(zip(source.ch_names, source.get_channel_types(), strict=True)):
        volts = 1.0 if source.info["chs"][row]["unit"] == FIFF.FIFF_UNIT_V else 1e-6
        applied = 1.0 if suffix in ("", ".fif", ".gz") else volts_in(stated.get(name, "")) or 1e-6
        channel = Channel.described(name, kind, sfreq=float(source.info["sfreq"]))
        channels.append(replace(channel, volts=volts, applied=applied, is_bad=name in source.info["bads"]))
    return channels


def _with_header_units(channels: list[Channel], header: Path) -> list[Channel]:
    """Where MNE does not know how a BrainVision header spells a voltage, it gives the bare numbers, as no EEG."""
    data = header.read_bytes()
    text = data.decode("utf-8" if b"codepage=utf-8" in data.lower() else "latin-1", "replace")
    infos = text.partition("[Channel Infos]")[2].partition("\n[")[0]
    units = {
        int(number) - 1: unit.strip() for number, unit in re.findall(r"(?m)^Ch(\d+)=(?:[^,\n]*,){3}([^,\n]*)", infos)
    }
    return [
        Channel.described(channel.name, "", units[row], channel.sfreq)
        if channel.volts != 1 and volts_in(units.get(row, ""))
        else channel
        for row, channel in enumerate(channels)
    ]


def _epochs(epochs: Any, entry: Entry, context: Context) -> Iterator[Recording]:
    channels = restated_channels(channels_of(epochs, entry.path.suffix.lower()), entry, context)
    picks = choose_channels(channels, entry.name, context)
    scales = MICROVOLTS * volts_of([channels[pick] for pick in picks], None, entry.name, context)[:, None]
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [tidy_label(names[code]).removesuffix(_NO_EVENT) for code in epochs.events[:, 2]]
    values: Sequence[str | None] = [None] * len(labels)
    if (column := _metadata_labels(epochs, entry, context)) is not None:
        labels, values = (labels, column) if context.settings.picks_events else (column, values)
    # EEGLAB counts latencies through the epochs laid end to end, which are no times of the recording.
    onsets = np.full(len(labels), np.nan) if entry.path.suffix.lower() == ".set" else epoch_onsets(epochs)
    left = counts_left(labels, len(labels), context.settings)
    for row, label in enumerate(labels):
        yield Recording.of_array(
            f"{entry.name}#{row + 1}",
            epochs.get_data(picks, item=row, verbose="error")[0] * scales,
            sfreq=float(epochs.info["sfreq"]),
            channel_names=tuple(channels[pick].name for pick in picks),
            label=label if context.settings.labels != "folder" else None,
            zero=-epochs.tmin,
            group=entry.name,
            n_alike=left[row],
            value=values[row],
            parent=entry.name,
            onset=float(onsets[row]),
        )


def metadata_column(epochs: Any, name: str | None) -> Any:
    """The column of the epochs' metadata that data.label_column names."""
    columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
    fitting = [column for column in columns if name and plain(str(column)) == plain(name)]
    if not fitting:
        there = f"has the columns {some(columns, 20)}" if columns else "is empty"
        raise InputError(f"the epochs' metadata {there}. Name the labels' column with --config.data.label_column.")
    return epochs.metadata[name if name in fitting else fitting[0]]


def _metadata_labels(epochs: Any, entry: Entry, context: Context) -> list[str] | None:
    """None where the labels are the events' names, or come from elsewhere."""
    settings = context.settings
    if not context.labelled or entry.label is not None or settings.label_pattern or settings.labels == "folder":
        return None
    if epochs.metadata is None and not settings.reads_numbers:
        message = "data.label_column has no effect on epochs without metadata ({examples})."
        context.notes.add(message, entry.name, bool(settings.label_column and not entry.groups))
        return None
    if not settings.label_column and (not settings.reads_numbers or settings.classes or epochs.metadata is None):
        return None
    column = metadata_column(epochs, settings.label_column)
    return ["" if is_gap else tidy_label(value) for value, is_gap in zip(column.tolist(), column.isna(), strict=True)]


def _open(entry: Entry, context: Context) -> Any:
    import mne

    path, suffix = entry.path, entry.path.suffix.lower()
    if suffix in (".set", ".fif", ".gz"):
        try:
            return mne.io.read_raw_eeglab(path) if suffix == ".set" else mne.io.read_raw_fif(path)
        except (TypeError, ValueError) as error:
            if "number of trials" not in str(error) and "No raw data" not in str(error):
                raise
        return _eeglab_epochs(entry, context) if suffix == ".set" else mne.read_epochs(path, preload=False)
    if suffix not in (".cnt", *VAGUE_SUFFIXES):
        return mne.io.read_raw(path)
    # Where two formats share an extension, MNE tries both and hides why each failed.
    with path.open("rb") as file:
        head = file.read(900)
    if suffix == ".cnt":
        return mne.io.read_raw_ant(path) if head.startswith((b"RIFF", b"RF64")) else _neuroscan(path, head)
    if suffix == ".dat" and path.with_suffix(".dap").exists():
        return mne.io.read_raw_curry(path)
    if head.startswith((b"BCI2000V", b"HeaderLen")):
        return mne.io.read_raw_bci2k(path)
    try:
        if suffix == ".data":
            return mne.io.read_raw_nicolet(path, "eeg")
        return mne.io.read_raw_egi(path) if suffix == ".raw" else mne.io.read_raw(path)
    except Exception as error:
        if missing_package(error):
            raise
        raise InputError(
            "it is no recording of Nihon Kohden, BCI2000, Curry, EGI or Nicolet that MNE can read. BrainVision data "
            "needs its .vhdr beside it, and text the extension .txt."
        ) from error


def _eeglab_epochs(entry: Entry, context: Context) -> Any:
    """MNE names an epoch after all its events, and fails where one has none."""
    import mne

    epochs = None
    with suppress(ValueError, TypeError, IndexError, RuntimeError):
        epochs = mne.read_epochs_eeglab(entry.path)
        if not any("/" in name or name == "unknown" for name in epochs.event_id):
            return epochs
    labels = [label or _NO_EVENT for label in epoch_labels(entry.path, entry.name, context)]
    names, codes = np.unique(labels, return_inverse=True)
    events = np.column_stack([np.arange(len(codes)), 0 * codes, codes + 1])
    event_id = {name: code for code, name in enumerate(names.tolist(), start=1)}
    if epochs is None:
        return mne.read_epochs_eeglab(entry.path, events, event_id)
    epochs.events, epochs.event_id = events, event_id
    return epochs


def _neuroscan(path: Path, head: bytes) -> Any:
    """The header does not say whether a sample has 16 or 32 bits, and its count of samples is often 0 or wrong."""
    import mne

    try:
        return mne.io.read_raw_cnt(path)
    except RuntimeError as error:
        if "bytes per sample" not in str(error):
            raise
    start, end = 900 + 75 * struct.unpack_from("<H", head, 370)[0], struct.unpack_from("<i", head, 886)[0]
    low, high = np.fromfile(path, "<i2", min((end - start) // 4, 2**20) * 2, offset=start).reshape(-1, 2).std(axis=0)
    # Of 32 bits, the upper half hardly changes. Of 16, every other number is like the rest.
    if not (low > 16 * high or high / 4 < low < 4 * high):
        raise InputError("neither its header nor its numbers say whether a sample has 16 or 32 bits. Export it as EDF.")
    return mne.io.read_raw_cnt(path, data_format="int32" if low > 16 * high else "int16", recompute_n_samples=True)

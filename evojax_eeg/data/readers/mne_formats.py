"""BrainVision, EEGLAB, FIF, GDF and the other formats that MNE reads, and MNE's own objects."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.names import tidy_label
from evojax_eeg.data.readers.bids import restated_channels
from evojax_eeg.data.readers.channels import Channel, choose_channels, volts_of
from evojax_eeg.data.readers.continuous import Acquisition, recording_of
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.data.units import MICROVOLTS, volts_in
from evojax_eeg.errors import InputError

SUFFIXES = (
    ".vhdr", ".ahdr", ".set", ".fif", ".fif.gz", ".gdf", ".cnt", ".mff", ".cdt", ".dap", ".lay", ".nedf", ".nxe",
    ".ns3", ".mefd",
)  # fmt: skip
# Nihon Kohden, BCI2000, EGI and Nicolet. Other programs use these extensions too.
VAGUE_SUFFIXES = (".eeg", ".dat", ".raw", ".data")
_COMPANIONS = (".eeg", ".vmrk", ".fdt", ".dat")
_GDF_MARKS = {"1023": "BAD_rejected trial", "32766": "boundary"}  # from the format's table of event codes
_TRUNCATED = "Replace it, or leave such files out with --config.data.skip_bad=true."


def read_mne(entry: Entry, context: Context) -> Iterator[Recording]:
    import mne

    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        source = _open(entry)
    for warning in map(str, (item.message for item in caught)):
        if "Invalid tag" in warning:
            raise InputError(f"it is truncated. {_TRUNCATED}")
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
    renamed = _GDF_MARKS if suffix == ".gdf" else {}
    # Onsets count from the start of the acquisition, which lies before the first sample of a cropped FIF file.
    rows = zip(marks.onset - raw.first_time, np.nan_to_num(marks.duration), marks.description, strict=True)
    events = [Event(float(onset), float(length), tidy_label(renamed.get(text, text))) for onset, length, text in rows]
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
        volts: float | None = 1.0 if source.info["chs"][row]["unit"] == FIFF.FIFF_UNIT_V else 1e-6
        applied = 1.0 if suffix in ("", ".fif", ".gz") else volts_in(stated.get(name, "")) or 1e-6
        if suffix == ".gdf" and source._raw_extras[0]["units"][row] == 1:  # MNE's mark for a unit that it does not know
            volts, applied = None, 1.0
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
    for row, code in enumerate(epochs.events[:, 2]):
        yield Recording.of_array(
            f"{entry.name}#{row + 1}",
            epochs.get_data(picks, item=row, verbose="error")[0] * scales,
            sfreq=float(epochs.info["sfreq"]),
            channel_names=tuple(channels[pick].name for pick in picks),
            label=tidy_label(names[code]) if context.settings.labels != "folder" else None,
            zero=-epochs.tmin,
            group=entry.name,
        )


def _open(entry: Entry) -> Any:
    import mne

    path, suffix = entry.path, entry.path.suffix.lower()
    if suffix in (".set", ".fif", ".gz"):
        try:
            return mne.io.read_raw_eeglab(path) if suffix == ".set" else mne.io.read_raw_fif(path)
        except (TypeError, ValueError) as error:
            if "number of trials" not in str(error) and "No raw data" not in str(error):
                raise
        return mne.read_epochs_eeglab(path) if suffix == ".set" else mne.read_epochs(path, preload=False)
    if suffix not in VAGUE_SUFFIXES:
        return mne.io.read_raw(path)
    try:
        if suffix == ".data":
            return mne.io.read_raw_nicolet(path, "eeg")
        return mne.io.read_raw_egi(path) if suffix == ".raw" else mne.io.read_raw(path)
    except Exception as error:
        raise InputError(
            "it is no recording of Nihon Kohden, BCI2000, Curry, EGI or Nicolet that MNE can read. BrainVision data "
            "needs its .vhdr beside it, and text the extension .txt."
        ) from error

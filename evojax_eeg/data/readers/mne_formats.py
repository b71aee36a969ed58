"""EDF(+), BDF, BrainVision, EEGLAB and FIF through MNE, continuous or epoched. Volts become microvolts."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from evojax_eeg.data.names import bare_channel, find_channels, tidy_label
from evojax_eeg.data.readers.bids import channel_types
from evojax_eeg.data.recording import Context, Entry, Event, Recording
from evojax_eeg.errors import InputError

SUFFIXES = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz")
COMPANIONS = (".eeg", ".vmrk", ".fdt", ".dat")
BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")
MICROVOLTS = 1e6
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
        context.also_read.update(entry.path.with_suffix(suffix) for suffix in COMPANIONS)
    picks = _pick_channels(source, entry, context)
    in_volts = [source.info["chs"][pick]["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V for pick in picks]
    scales = np.where(in_volts, MICROVOLTS, 1.0)[:, None]
    channel_names = tuple(source.ch_names[pick] for pick in picks)
    details: dict[str, Any] = {"sfreq": float(source.info["sfreq"]), "channel_names": channel_names}
    if isinstance(source, mne.BaseEpochs):
        names = {code: name for name, code in source.event_id.items()}
        for row, code in enumerate(source.events[:, 2]):
            signal = source.get_data(picks, item=row, verbose="error")[0] * scales
            label = tidy_label(names[code]) if context.settings.labels != "folder" else None
            name = f"{entry.name}#{row + 1}"
            yield Recording.of_array(name, signal, label=label, zero=-source.tmin, group=entry.name, **details)
        return

    def read(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return source.get_data([picks[row] for row in rows], start, stop, verbose="error") * scales[list(rows)]

    _check_edf(source, entry, context)
    marks = _annotations(source)
    bad = tuple(mark for mark in marks if mark.label.lower().startswith(("bad_", "bad ", "edge ", "boundary")))
    events = tuple(mark for mark in marks if mark not in bad and not mark.label.startswith("New Segment"))
    label_source, labelling = _choose_events(source, events, entry, context)
    n_times = int(source.n_times)
    yield Recording(
        entry.name, len(picks), n_times, read, events=labelling, bad_spans=bad, label_source=label_source, **details
    )


def _open(entry: Entry) -> Any:
    import mne

    path, name = entry.path, entry.path.name.lower()
    if name.endswith((".edf", ".bdf")):
        read = mne.io.read_raw_edf if name.endswith(".edf") else mne.io.read_raw_bdf
        try:
            return read(path)
        except Exception as error:
            if "latin1" not in str(error):
                raise
            return read(path, encoding="latin1")  # annotations from before EDF+ asked for UTF-8
    if name.endswith(".vhdr"):
        return mne.io.read_raw_brainvision(path)
    is_eeglab = name.endswith(".set")
    try:
        return mne.io.read_raw_eeglab(path) if is_eeglab else mne.io.read_raw_fif(path)
    except (TypeError, ValueError) as error:
        if "number of trials" not in str(error) and "No raw data" not in str(error):
            raise
    return mne.read_epochs_eeglab(path) if is_eeglab else mne.read_epochs(path, preload=False)


def _check_edf(raw: Any, entry: Entry, context: Context) -> None:
    """MNE reads as much of an EDF or BDF as there is, and fills in channels of a lower rate."""
    if entry.path.suffix.lower() not in (".edf", ".bdf"):
        return
    with entry.path.open("rb") as file:
        header = file.read(256).replace(b"\0", b" ")
        n_signals = int(header[252:256])
        signals = file.read(256 * n_signals).replace(b"\0", b" ")
    promised, found = int(header[236:244]) * float(header[244:252]), raw.n_times / raw.info["sfreq"]
    if found < promised - 0.5 / raw.info["sfreq"]:
        raise InputError(f"it is truncated: its header promises {promised:g} s, and it holds {found:g} s. {_TRUNCATED}")
    if header[192:197] in (b"EDF+D", b"BDF+D"):
        context.notes.add("{count} file(s) are marked as having gaps, which are closed up ({examples}).", entry.name)
    rates = {
        int(signals[216 * n_signals + 8 * signal :][:8])
        for signal in range(n_signals)
        if b"Annotations" not in signals[16 * signal :][:16]
    }
    if len(rates) > 1:
        message = "{count} file(s) mix sampling rates, and slower channels are raised to the fastest ({examples})."
        context.notes.add(message, entry.name)


def _pick_channels(source: Any, entry: Entry, context: Context) -> list[int]:
    """Channels that record the brain, and any other that is asked for by name."""
    types = dict(zip(source.ch_names, source.get_channel_types(), strict=True))
    if entry.channels_file:
        types |= channel_types(entry.channels_file, context)
    asked = (*context.settings.channel_names, *(context.model.channel_names if context.model else ()))
    wanted = {bare_channel(name) for name in asked}
    names = [name for name in source.ch_names if name != context.settings.stim_channel]
    kept = [name for name in names if types[name] in BRAIN_TYPES or bare_channel(name) in wanted]
    kept = kept or [name for name in names if types[name] != "stim"]
    if not kept:
        raise InputError("it has no channel of signal.")
    for name in [] if asked else names:
        if name not in kept and types[name] != "stim":
            context.notes.add("Left out channels that are not EEG ({examples}); data.channels can name them.", name)
        elif name in source.info["bads"]:
            context.notes.add("Channels marked bad are in use ({examples}); data.channels can omit them.", name)
    return [source.ch_names.index(name) for name in kept]


def _annotations(raw: Any) -> list[Event]:
    marks = raw.annotations
    # Onsets count from the start of the acquisition, which lies before the first sample of a cropped FIF file.
    rows = zip(marks.onset - raw.first_time, marks.duration, marks.description, strict=True)
    return [
        # BrainVision gives a mere marker the length of one sample.
        Event(float(onset), float(duration) if duration * raw.info["sfreq"] > 1.5 else 0.0, tidy_label(text))
        for onset, duration, text in rows
    ]


def _choose_events(
    raw: Any, annotations: tuple[Event, ...], entry: Entry, context: Context
) -> tuple[str, tuple[Event, ...] | None]:
    choice = context.settings.labels
    if choice == "auto" and context.settings.stim_channel:
        choice = "stim"
    is_labelled = entry.label is not None or entry.events is not None or entry.events_file is not None
    if not context.labelled or choice in ("events", "folder") or (choice == "auto" and is_labelled):
        return "", None
    if choice == "annotations" or (choice == "auto" and annotations):
        return "annotations", annotations
    triggers = _triggers(raw, context.settings.stim_channel)
    return ("stim", triggers) if triggers or choice == "stim" else ("", None)


def _triggers(raw: Any, channel: str | None) -> tuple[Event, ...]:
    import mne

    if channel is not None:
        channel = raw.ch_names[find_channels([channel], raw.ch_names)[0]]
    elif "stim" not in raw.get_channel_types():
        return ()
    # BioSemi keeps the amplifier's status above the 16 trigger bits.
    mask = 0xFFFF if str(raw.filenames[0]).lower().endswith(".bdf") else None
    found = mne.find_events(
        raw, channel, shortest_event=1, consecutive=True, mask=mask, initial_event=False, verbose="error"
    )
    return tuple(Event((sample - raw.first_samp) / raw.info["sfreq"], 0.0, str(code)) for sample, _, code in found)

"""The way in: from settings, or from arrays, to a checked and split data set in the store."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from evojax_eeg.data.checks.axes import check_axes
from evojax_eeg.data.checks.limits import MAX_SEGMENT_VALUES, MAX_SEGMENTS, check_limit
from evojax_eeg.data.checks.plausibility import is_about_scale
from evojax_eeg.data.checks.whole_set import check_labels, data_warnings
from evojax_eeg.data.detection import EventSurvey, nearest_rows, suiting_windows
from evojax_eeg.data.files import Listing, find_files, stamp, unpack
from evojax_eeg.data.ingest import Ingestion
from evojax_eeg.data.names import as_text, some
from evojax_eeg.data.patterns import pattern_name
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.data.readers.registry import find_entries, read_entry
from evojax_eeg.data.recording import Context, Entry, Notes, Recording
from evojax_eeg.data.segments import Segments
from evojax_eeg.data.settings import SIMULATIONS, DataSettings
from evojax_eeg.data.simulators import evoked, ieeg
from evojax_eeg.data.splits import PARTS, split_rows
from evojax_eeg.data.store import Ingested, SignalWriter, Stored, fetch, hash_of, reopen
from evojax_eeg.data.tally import ShowProgress, Tally
from evojax_eeg.errors import InputError

# Stores that were made before a key existed keep their names, at the value that stands for that time.
_LATER_KEYS = {
    "simulator": "ieeg",
    "unit": None,
    "target": None,
    "simulated_patients": 20,
    "detect": None,
    "step": None,
}


@dataclass(frozen=True)
class Dataset:
    segments: Segments
    parts: np.ndarray  # (n,) "train", "validation" or "test"
    fingerprint: str  # of the content, wherever it is kept
    source: str
    simulated: bool
    warnings: tuple[str, ...]
    preprocessing: Preprocessing
    signals_file: Path  # the float32 .npy that `segments.signals` maps

    @property
    def known_rows(self) -> np.ndarray:
        """Those that a model may learn from."""
        return np.flatnonzero(self.parts != "test")

    @property
    def test_rows(self) -> np.ndarray:
        return np.flatnonzero(self.parts == "test")


def load_dataset(
    settings: DataSettings, seed: int, store: Path, progress: ShowProgress | None = None, neighbours: str = "none"
) -> Dataset:
    """Read data.path, or simulate, into the folder `store`; or reuse what is there if nothing has changed."""
    if settings.rows == "features" and not settings.path:
        raise InputError("data.rows=features needs a table. Name it with --config.data.path=FILE.")
    if settings.reads_numbers and not (settings.path or settings.classes):
        raise InputError("data.target=number needs data with numbers, and the simulators have classes. Set data.path.")
    if settings.detect and not settings.path:
        raise InputError("data.detect needs continuous recordings, and the simulators give segments. Set data.path.")
    stored = _from_files(Context(settings, neighbours=neighbours), seed, store, progress)
    if settings.test_path and not (stored.ingested.columns["parts"] == "test").any():
        raise InputError(f"data.test_path={settings.test_path} gives no segment with a label in use. Check its labels.")
    dataset = _split(stored, settings, seed, source_name(settings.path, stored.ingested.simulation))
    return recut(dataset, settings, store, progress)[0]


def recut(
    dataset: Dataset, settings: DataSettings, store: Path, progress: ShowProgress | None = None
) -> tuple[Dataset, np.ndarray]:
    """In the windows that suit the events outside its test part, with each row's nearest among those that it had.

    The first cut must come before any split. It nearly always stands, as it does without data.detect.
    """
    before = dataset.segments
    if (suiting := suiting_windows(before, dataset.known_rows, settings)) is None:
        return dataset, np.arange(len(before))
    if before.marked and len(before.marked.seconds) > len(np.unique(before.recordings)):  # one subject's
        raise InputError(
            f"The events of {dataset.source} call for other windows than those of all subjects. Give one size for all, "
            f"such as --config.data.window={suiting.window} --config.data.step={suiting.step:g}."
        )
    stored = _from_files(Context(suiting, neighbours=dataset.preprocessing.context), 0, store, progress)
    rows = nearest_rows(before, stored.segments.recordings, stored.segments.centres)
    ingested = replace(stored.ingested, columns={**stored.ingested.columns, "parts": dataset.parts[rows]})
    return _split(replace(stored, ingested=ingested), settings, 0, dataset.source), rows


def source_name(path: str | None, simulation: str) -> str:
    """What outputs call the data: "bonn", "simulated iEEG" or "simulated evoked responses (trials.npz)"."""
    if not path:
        return simulation
    name = as_text(_short_name(path))
    return f"{simulation} ({name})" if simulation else name


def reopen_dataset(folder: Path, settings: DataSettings, seed: int, source: str) -> Dataset | None:
    """The data set whose `signals_file` lies in `folder`, without the original files. None if it is gone."""
    stored = reopen(folder.absolute())
    if stored is None:
        return None
    # What came neither from files nor from a simulator came as arrays, and their testing is the caller's part.
    return _split(stored, settings, seed, source, with_test=bool(settings.path or stored.ingested.simulation))


def resplit(dataset: Dataset, parts: np.ndarray, kind: str) -> Dataset:
    """The same data in other parts, checked anew."""
    check_labels(dataset.segments, parts == "test", f"The rest of {dataset.source}")
    outdated = data_warnings(dataset.segments, dataset.parts, kind)
    kept = (warning for warning in dataset.warnings if warning not in outdated)
    return replace(dataset, parts=parts, warnings=(*kept, *data_warnings(dataset.segments, parts, kind)))


def load_labelled(
    settings: DataSettings,
    preprocessing: Preprocessing,
    store: Path,
    progress: ShowProgress | None = None,
    warn: Callable[[str], None] | None = None,
) -> tuple[Segments, str]:
    """The data at data.path in the form that a model takes, and its simulation's name, or "" if it is real.

    `warn` hears of omissions.
    """
    if not settings.path:
        raise InputError("data.path is not set. Name the labelled recordings with --data=PATH.")
    context = Context(replace(settings, test_path=None), preprocessing)
    stored = _from_files(context, 0, store, progress)
    context.report(stored.ingested.warnings, warn)
    return stored.segments, stored.ingested.simulation


def dataset_from_segments(
    segments: Segments,
    settings: DataSettings,
    seed: int,
    store: Path,
    parts: np.ndarray | None = None,
    with_test: bool = True,
    neighbours: str = "none",
) -> Dataset:
    """The same for arrays. `parts`, if given, replaces the split; rows whose part is "" are still split."""
    check_limit(len(segments), MAX_SEGMENTS, "segments", "Use a part of them.")
    if settings.detect:
        raise InputError("data.detect needs continuous recordings in files, not segments. Use search with data.path.")
    settings = settings if segments.class_names else replace(settings, target="number")
    given = [""] * len(segments) if parts is None else [str(part) for part in parts]
    if len(given) != len(segments) or not set(given) <= {"", *PARTS}:
        raise InputError(f"parts must hold one of {some(PARTS)} for each of the {len(segments)} segments.")

    def build(writer: SignalWriter, scratch: Path) -> Ingested:
        context = Context(settings, neighbours=neighbours)
        ingestion = Ingestion(context, writer)
        check_axes(segments.signals.shape, segments.channel_names, "the array", context)
        for recording, part in zip(_recordings_of(segments), given, strict=True):
            ingestion.add(partial("Segment {}".format, recording.name), recording, part)
        return ingestion.finish("The array of signals", usual_order=segments.class_names)

    details = [segments.channel_names, segments.ids.tolist(), segments.starts.tolist(), given]
    request = [_shaping_settings(settings, neighbours), _fingerprint(replace(segments, digests=None)), details]
    is_placed = (segments.recordings != segments.ids).any() or not np.isnan(segments.onsets).all()
    timeline = [segments.recordings.tolist(), segments.onsets.tolist()] if is_placed else None
    return _split(fetch(store, request, timeline, build), settings, seed, "arrays", with_test)


def _from_files(context: Context, seed: int, store: Path, progress: ShowProgress | None) -> Stored:
    settings = context.settings
    patterns = {"": ("data.path", settings.path), "test": ("data.test_path", settings.test_path)}
    files = {part: find_files(pattern, key) for part, (key, pattern) in patterns.items() if pattern}
    progress = progress or (lambda done, total: None)

    def build(writer: SignalWriter, scratch: Path) -> Ingested:
        def count_from(first: int) -> Iterator[int]:
            quiet = replace(context, notes=Notes(), skipped=[])
            for _, entry in work[first:]:
                with suppress(InputError):  # it is named when it is read
                    yield Ingestion(quiet, writer).count(read_entry(entry, quiet))

        listings = {part: unpack(found, scratch / (part or "main")) for part, found in files.items()}
        work = [(part, entry) for part, listing in listings.items() for entry in find_entries(listing, context)]
        if settings.detect and not context.model:
            context.settings = _surveyed(work, listings, replace(context, notes=Notes(), skipped=[]))
        sizes = [max((stamp(entry.path) or [0])[0], 1) for _, entry in work]
        tally = Tally(sizes, count_from, progress) if settings.path else Tally()
        ingestion = Ingestion(context, writer, tally)
        if not settings.path:
            _add_simulated(ingestion, settings, seed, progress)
        for number, (part, entry) in enumerate(work):
            tally.file = number if settings.path else 0
            recordings = read_entry(entry, context, prefix=f"{part}/" if part else "")
            name = f"{part}/{entry.name}" if part else entry.name
            ingestion.add_file(partial(listings[part].describe, entry.path), name, recordings, part)
        return ingestion.finish(settings.path or "The simulator")

    shaping = _shaping_settings(settings, context.neighbours)
    request = [shaping, None if settings.path else seed, context.model and context.model.to_json()]
    state = [[str(path), stamp(path)] for found in files.values() for path in found]
    return fetch(store, request, state, build)


def _surveyed(work: Sequence[tuple[str, Entry]], listings: Mapping[str, Listing], context: Context) -> DataSettings:
    survey = EventSurvey(context)
    for part, entry in work:
        with context.blaming(partial(listings[part].describe, entry.path)):
            for recording in read_entry(entry, context):
                survey.add(recording, part)
    context.check_skipped(len(work) - len(context.skipped))
    return survey.settings()


def _add_simulated(ingestion: Ingestion, settings: DataSettings, seed: int, progress: ShowProgress) -> None:
    total, n_times = settings.simulated_segments, settings.simulated_times
    check_limit(total, MAX_SEGMENTS, "simulated segments", "Lower data.simulated_segments.")
    check_limit(n_times, MAX_SEGMENT_VALUES, "samples in a simulated segment", "Lower data.simulated_times.")
    simulation = SIMULATIONS[settings.simulator]
    patients = partial(_ieeg_segments, n_patients=settings.simulated_patients)
    draw = _evoked_trials if settings.simulator == "evoked" else patients
    for done, recording in enumerate(draw(total, n_times, settings.sfreq, seed), start=1):
        ingestion.add(lambda: f"The {simulation}", recording.but(simulation=simulation))
        progress(done, total)


def _ieeg_segments(total: int, n_times: int, sfreq: float | None, seed: int, n_patients: int) -> Iterator[Recording]:
    sfreq = sfreq or ieeg.default_sfreq(n_times)
    for segment in ieeg.stream_ieeg(total, n_times, sfreq, seed, n_patients=n_patients):
        label, group = ieeg.CLASS_NAMES[segment.label], f"{ieeg.institution('a')}-{segment.patient}"
        yield Recording.of_array(segment.name, segment.signal, sfreq=sfreq, label=label, group=group)


def _evoked_trials(total: int, n_times: int, sfreq: float | None, seed: int) -> Iterator[Recording]:
    sfreq, targets = sfreq or evoked.SFREQ, evoked.draw_targets(total, seed)
    for row, signal in enumerate(evoked.stream_evoked(targets, seed, n_times=n_times, sfreq=sfreq)):
        yield Recording.of_array(f"trial{row + 1:06d}", signal, sfreq=sfreq, label=pattern_name(targets[row]))


def _recordings_of(segments: Segments) -> Iterable[Recording]:
    labels = segments.target.shown(segments.labels).tolist()
    for row, signal in enumerate(segments.signals):
        yield Recording.of_array(
            str(segments.ids[row]),
            signal,
            sfreq=segments.sfreq,
            channel_names=segments.channel_names,
            label=str(labels[row]),
            group=str(segments.groups[row]),
            parent=str(segments.recordings[row]),
            offset=int(segments.starts[row]),
            onset=float(segments.onsets[row]),
        )


def _split(stored: Stored, settings: DataSettings, seed: int, source: str, with_test: bool = True) -> Dataset:
    segments = stored.segments
    parts = stored.ingested.columns["parts"].astype(PARTS.dtype)
    omissions = [warning for warning in stored.ingested.warnings if warning.startswith(("Ignored", "Left out"))]
    check_labels(segments, parts == "test", settings.path or f"The data ({source})", omissions)
    if len(open_rows := np.flatnonzero(parts == "")):
        with_test = with_test and "test" not in parts
        parts[open_rows] = split_rows(segments, open_rows, settings.split, seed, with_test, settings.validation_share)
    warnings, preprocessing = stored.ingested.warnings, stored.ingested.preprocessing
    if settings.standardize:
        warnings = tuple(warning for warning in warnings if not is_about_scale(warning))
        preprocessing = replace(preprocessing, amplitude=None)
    return Dataset(
        segments=segments,
        parts=parts,
        fingerprint=_fingerprint(segments),
        source=source,
        simulated=bool(stored.ingested.simulation),
        warnings=(*warnings, *data_warnings(segments, parts, settings.split)),
        preprocessing=preprocessing,
        signals_file=stored.signals_file,
    )


def _shaping_settings(settings: DataSettings, neighbours: str) -> dict[str, Any]:
    idle = (
        "split",
        "validation_share",
        "standardize",
        *(key for key, first in _LATER_KEYS.items() if getattr(settings, key) == first),
    )
    shaping = {key: value for key, value in asdict(settings).items() if key not in idle}
    return shaping | ({} if neighbours == "none" else {"neighbours": neighbours})


def _fingerprint(segments: Segments) -> str:
    signals = hashlib.sha256(segments.signal_digests().astype("<u8").tobytes()).hexdigest()
    columns: Sequence[np.ndarray] = (segments.labels, segments.groups, segments.ids)
    shape = [segments.signals.shape, float(segments.sfreq), segments.class_names]
    return hash_of([signals, shape, [column.tolist() for column in columns]])[:32]


def _short_name(pattern: str) -> str:
    path = Path(pattern).expanduser()
    return path.resolve().name if path.name in ("", "..") else path.name if path.exists() else "/".join(path.parts[-2:])

"""The search as a scikit-learn classifier or regressor."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from ml_collections import ConfigDict
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from evojax_eeg.api import load
from evojax_eeg.commands.search import PathLike, configure
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.arrays import column_of, epochs_in, placed, segments_of, signals_of
from evojax_eeg.data.dataset import Dataset, dataset_from_segments
from evojax_eeg.data.epochs import event_codes, metadata_labels
from evojax_eeg.data.measures import number_in
from evojax_eeg.data.names import some
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError, called_from_python, warn_caller
from evojax_eeg.study.display import PythonDisplay
from evojax_eeg.study.run import run_study

_NOT_FOR_ARRAYS = ("path", "test_path", "window", "tmin", "tmax", "classes", "unit")


class _Search(BaseEstimator):
    _rows = "auto"  # also for a classifier that an earlier release pickled
    _target: ClassVar[str]

    def __init__(
        self,
        config: PathLike | ConfigDict = "auto",
        overrides: Mapping[str, Any] | None = None,
        *,
        sfreq: float | None = None,
        workdir: PathLike | None = None,
        verbose: bool = False,
    ) -> None:
        self.config = config
        self.overrides = overrides
        self.sfreq = sfreq
        self.workdir = workdir
        self.verbose = verbose

    def _labels(self, known: np.ndarray, settings: DataSettings) -> tuple[np.ndarray, np.ndarray]:
        """From the values of `y` that are no gaps: `Segments.labels`, and the classes."""
        raise NotImplementedError

    def _search(
        self, X: Any, y: Any, groups: Any, recordings: Any, onsets: Any
    ) -> tuple[Any, dict[str, Any], np.ndarray]:
        """The model, the result and the classes. Nothing is set before the search has ended well."""
        (preset, settings), display = self._settings(), PythonDisplay(self.verbose)
        sfreq = settings.data.sfreq if self.sfreq is None else self.sfreq
        signals = placed(signals_of(X, settings.data, display.warn, sfreq=sfreq), recordings, onsets)
        column, is_gap = column_of(_labels_in(X, settings.data) if y is None else y, "y", len(signals.values))
        if is_gap.all():
            raise InputError("y holds no label, only gaps. Give one label for each segment of X.")
        if is_gap.any():
            display.warn(f"Left out {is_gap.sum():,} segment(s) whose label is missing, such as y[{is_gap.argmax()}].")
        known, classes = self._labels(column[~is_gap], settings.data)
        if signals.sfreq is None:
            raise InputError(
                f"An array has no sampling rate. Give it in Hz, as in {type(self).__name__}(sfreq=250), or pass "
                "--config.data.rows=features if X holds ready features."
            )
        labels = np.zeros(len(column), known.dtype)
        labels[~is_gap] = known
        segments = segments_of(signals, labels, tuple(map(str, classes)), groups, signals.sfreq)
        segments = segments.take(np.flatnonzero(~is_gap)) if is_gap.any() else segments
        if (segments.groups == segments.groups[0]).all():
            settings = replace(settings, data=replace(settings.data, split="random"))

        def read(store: Path) -> Dataset:
            dataset = dataset_from_segments(
                segments, settings.data, settings.seed, store, None, False, settings.train.context
            )
            if len(usable := dataset.segments.class_names) < len(classes):
                raise InputError(
                    f"Only the classes {', '.join(usable)} of y have usable segments; the others are flat or hold NaN. "
                    "Remove them from X and y."
                )
            return dataset

        with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
            folder = Path(self.workdir or scratch)
            result = run_study(settings, folder, preset, display, read)
            model = load(folder)
        self.best_genome_ = result["best"]["genome"]
        self._sfreq, self._channel_names = signals.sfreq, signals.given_names or segments.channel_names
        self._rows = "samples" if signals.was_swapped else "auto"
        return model, result, classes

    def _settings(self) -> tuple[str, Settings]:
        name, own = type(self).__name__, {"data.target": "number"} if self._target == "number" else {}
        if (self.overrides or {}).get("data.classes"):  # before it is held against data.target
            raise InputError(f"data.classes does not apply to {name}. Prepare X and y that way instead.")
        preset, settings, _ = configure(self.config, {**own, **(self.overrides or {})}, self.workdir)
        if given := [key for key in _NOT_FOR_ARRAYS if getattr(settings.data, key) is not None]:
            raise InputError(f"data.{given[0]} does not apply to {name}. Prepare X and y that way instead.")
        if (settings.data.target or "classes") != self._target:
            other = "EEGRegressor" if settings.data.reads_numbers else "EEGClassifier"
            raise InputError(f"data.target={settings.data.target} does not apply to {name}. Use {other}.")
        return preset, settings

    def _ask(self, attribute: str, method: str, X: Any, groups: Any, recordings: Any, onsets: Any) -> np.ndarray:
        """What a method of the fitted model says of X, which is laid out as it was for `fit`."""
        check_is_fitted(self, attribute)
        model, layout = getattr(self, attribute), DataSettings(rows=self._rows)
        preprocessing = model.interface.preprocessing
        signals = signals_of(X, layout, warn_caller, preprocessing, self._sfreq, likely_names=self._channel_names)
        signals = placed(signals, recordings, onsets)
        about = {"groups": groups, "recordings": signals.recordings, "onsets": signals.onsets}
        return getattr(model, method)(signals.values, signals.sfreq, signals.channel_names, **about)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


class EEGClassifier(ClassifierMixin, _Search):
    """Searches and trains in `fit`, on arrays (n, n_chans, n_times) or (n, n_times), or on `mne.Epochs`.

    All data given to `fit` serves for training and validation; testing is the caller's part.
    """

    _target = "classes"

    @called_from_python(with_arrays=True)
    def fit(self, X: Any, y: Any = None, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> Self:
        """`y` defaults to the epochs' event codes. No group in `groups` is on both sides of the inner split.

        A single group is divided at random. A fit that fails leaves the classifier as it was.
        """
        self.classifier_, result, self.classes_ = self._search(X, y, groups, recordings, onsets)
        self.validation_kappa_ = result["model"]["validation_kappa"]
        return self

    @called_from_python(with_arrays=True)
    def predict_proba(self, X: Any, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> np.ndarray:
        """`groups` matters under `train.align` and `train.context`, where X is otherwise taken for one person's."""
        return self._ask("classifier_", "predict_proba", X, groups, recordings, onsets)

    def predict(self, X: Any, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> np.ndarray:
        probabilities = self.predict_proba(X, groups, recordings=recordings, onsets=onsets)
        return self.classes_[probabilities.argmax(axis=1)]

    def _labels(self, known: np.ndarray, settings: DataSettings) -> tuple[np.ndarray, np.ndarray]:
        if known.dtype == object and not all(isinstance(label, str) for label in known):
            known = np.array(known.tolist())
        if known.dtype.kind == "f" and not (known % 1 == 0).all():
            raise InputError(
                f"y is continuous ({some(np.unique(known), 4)}). Predict it with EEGRegressor, or give y.astype(str) "
                "if these are classes."
            )
        classes, labels = np.unique(known, return_inverse=True)
        return labels, classes


class EEGRegressor(RegressorMixin, _Search):
    """As `EEGClassifier`, for a target that is a number."""

    _target = "number"

    @called_from_python(with_arrays=True)
    def fit(self, X: Any, y: Any = None, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> Self:
        """`y` defaults to the column of the epochs' metadata that data.label_column names."""
        self.regressor_, result, _ = self._search(X, y, groups, recordings, onsets)
        self.validation_r2_ = result["model"]["validation_r2"]
        return self

    @called_from_python(with_arrays=True)
    def predict(self, X: Any, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> np.ndarray:
        return self._ask("regressor_", "predict", X, groups, recordings, onsets)

    @called_from_python(with_arrays=True)
    def predict_interval(self, X: Any, groups: Any = None, *, recordings: Any = None, onsets: Any = None) -> np.ndarray:
        """(n, 2): the ends of each segment's 90% prediction interval."""
        return self._ask("regressor_", "predict_interval", X, groups, recordings, onsets)

    def _labels(self, known: np.ndarray, settings: DataSettings) -> tuple[np.ndarray, np.ndarray]:
        if known.dtype.kind in "biuf":
            return known.astype(np.float64), np.empty(0)
        texts = [str(value).strip() for value in (known if known.dtype.kind in "mM" else known.tolist())]
        try:
            numbers = [number_in(text, settings.decimal) for text in texts]
        except InputError as error:
            raise error.at("y") from error
        if None in numbers:
            raise InputError(
                f"y holds {texts[numbers.index(None)][:40]!r}, which is no number. Mend it or make it NaN; for "
                "classes, use EEGClassifier."
            )
        return np.array(numbers, np.float64), np.empty(0)


def _labels_in(X: Any, settings: DataSettings) -> np.ndarray:
    if not (pieces := epochs_in(X)):
        raise InputError("y is missing. Give one label for each segment of X.")
    has_column = settings.label_column and any(piece.metadata is not None for piece in pieces)
    return (
        metadata_labels(pieces, settings.label_column) if has_column or settings.reads_numbers else event_codes(pieces)
    )

"""The search as a scikit-learn classifier."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from ml_collections import ConfigDict
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from evojax_eeg.api import load
from evojax_eeg.commands.search import PathLike, configure
from evojax_eeg.data.arrays import column_of, epochs_in, segments_of, signals_of
from evojax_eeg.data.dataset import Dataset, dataset_from_segments
from evojax_eeg.data.epochs import event_codes
from evojax_eeg.data.names import some
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.errors import InputError, called_from_python, warn_caller
from evojax_eeg.study.display import PythonDisplay
from evojax_eeg.study.run import run_study

_NOT_FOR_ARRAYS = ("path", "test_path", "window", "tmin", "tmax", "classes", "unit")


class EEGClassifier(ClassifierMixin, BaseEstimator):
    """Searches and trains in `fit`, on arrays (n, n_chans, n_times) or (n, n_times), or on `mne.Epochs`.

    All data given to `fit` serves for training and validation; testing is the caller's part.
    """

    _rows = "auto"  # also for a classifier that an earlier release pickled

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

    @called_from_python(with_arrays=True)
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """`y` defaults to the epochs' event codes. No group in `groups` is on both sides of the inner split.

        A single group is divided at random. A fit that fails leaves the classifier as it was.
        """
        preset, settings, _ = configure(self.config, self.overrides, self.workdir)
        if given := [key for key in _NOT_FOR_ARRAYS if getattr(settings.data, key) is not None]:
            raise InputError(f"data.{given[0]} does not apply to EEGClassifier. Prepare X and y that way instead.")
        display = PythonDisplay(self.verbose)
        signals = signals_of(
            X, settings.data, display.warn, sfreq=settings.data.sfreq if self.sfreq is None else self.sfreq
        )
        if y is None and not epochs_in(X):
            raise InputError("y is missing. Give one label for each segment of X.")
        classes, labels = _classes(event_codes(epochs_in(X)) if y is None else y, len(signals.values), display)
        if signals.sfreq is None:
            raise InputError(
                "An array has no sampling rate. Give it in Hz, as in EEGClassifier(sfreq=250), or pass "
                "--config.data.rows=features if X holds ready features."
            )
        segments = segments_of(signals, labels, tuple(map(str, classes)), groups, signals.sfreq)
        segments = segments.take(np.flatnonzero(labels >= 0)) if (labels < 0).any() else segments
        if (segments.groups == segments.groups[0]).all():
            settings = replace(settings, data=replace(settings.data, split="random"))

        def read(store: Path) -> Dataset:
            dataset = dataset_from_segments(segments, settings.data, settings.seed, store, with_test=False)
            if len(usable := dataset.segments.class_names) < len(classes):
                raise InputError(
                    f"Only the classes {', '.join(usable)} of y have usable segments; the others are flat or hold NaN. "
                    "Remove them from X and y."
                )
            return dataset

        with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
            folder = Path(self.workdir or scratch)
            result = run_study(settings, folder, preset, display, read)
            self.classifier_ = load(folder)
        self.classes_, self.best_genome_ = classes, result["best"]["genome"]
        self.validation_kappa_ = result["model"]["validation_kappa"]
        self._sfreq, self._channel_names = signals.sfreq, signals.given_names or segments.channel_names
        self._rows = "samples" if signals.was_swapped else "auto"
        return self

    @called_from_python(with_arrays=True)
    def predict_proba(self, X: Any, groups: Any = None) -> np.ndarray:
        """`groups` matters only under `train.align`, where X is otherwise taken for one person's."""
        check_is_fitted(self, "classifier_")
        model, layout = self.classifier_.interface.preprocessing, DataSettings(rows=self._rows)
        signals = signals_of(X, layout, warn_caller, model, self._sfreq, likely_names=self._channel_names)
        return self.classifier_.predict_proba(signals.values, signals.sfreq, signals.channel_names, groups=groups)

    def predict(self, X: Any, groups: Any = None) -> np.ndarray:
        probabilities = self.predict_proba(X, groups)
        return self.classes_[probabilities.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


def _classes(y: Any, n: int, display: PythonDisplay) -> tuple[np.ndarray, np.ndarray]:
    """The classes, and the index of each segment's; -1 where it has no label, as files may have none."""
    column, is_gap = column_of(y, "y", n)
    if is_gap.all():
        raise InputError("y holds no label, only gaps. Give one label for each segment of X.")
    if is_gap.any():
        display.warn(f"Left out {is_gap.sum():,} segment(s) whose label is missing, such as y[{is_gap.argmax()}].")
    known = column[~is_gap]
    if known.dtype == object and not all(isinstance(label, str) for label in known):
        known = np.array(known.tolist())
    if known.dtype.kind == "f" and not (known % 1 == 0).all():
        raise InputError(
            f"y is continuous ({some(np.unique(known), 4)}), but EEGClassifier does no regression. Divide it into "
            "classes, or give y.astype(str) if these are classes."
        )
    labels = np.full(n, -1)
    classes, labels[~is_gap] = np.unique(known, return_inverse=True)
    return classes, labels

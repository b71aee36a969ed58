"""The search as a scikit-learn classifier."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from ml_collections import ConfigDict
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from evojax_eeg.api import load
from evojax_eeg.commands.search import PathLike, configure
from evojax_eeg.data.arrays import segments_of, signals_of
from evojax_eeg.data.dataset import Dataset, dataset_from_segments
from evojax_eeg.errors import InputError, explained_os_errors, warn_caller
from evojax_eeg.study.display import Display
from evojax_eeg.study.run import run_study

_NOT_FOR_ARRAYS = ("path", "test_path", "window", "tmin", "tmax", "classes", "unit")


class EEGClassifier(ClassifierMixin, BaseEstimator):
    """Searches and trains in `fit`, on arrays (n, n_chans, n_times) or (n, n_times), or on `mne.Epochs`.

    All data given to `fit` serves for training and validation; testing is the caller's part.
    """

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

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """`y` defaults to the epochs' event codes. No group in `groups` is on both sides of the inner split."""
        preset, settings, _ = configure(self.config, self.overrides, self.workdir)
        if given := [key for key in _NOT_FOR_ARRAYS if getattr(settings.data, key) is not None]:
            raise InputError(f"data.{given[0]} does not apply to EEGClassifier. Prepare X and y that way instead.")
        signals = signals_of(X, settings.data.rows == "features", channels=settings.data.channels, warn=warn_caller)
        if y is None and signals.event_codes is None:
            raise InputError("y is missing. Give one label for each segment of X.")
        y = np.asarray(signals.event_codes if y is None else y)
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self._sfreq = signals.sfreq or self.sfreq or settings.data.sfreq
        if self._sfreq is None:
            raise InputError("An array has no sampling rate. Give it in Hz: EEGClassifier(sfreq=250).")
        segments = segments_of(signals, labels, tuple(map(str, self.classes_)), groups, self._sfreq)
        self._channel_names = signals.channel_names or segments.channel_names

        def read(store: Path) -> Dataset:
            dataset = dataset_from_segments(segments, settings.data, settings.seed, store, with_test=False)
            for warning in () if self.verbose else dataset.warnings:
                warn_caller(warning)
            return dataset

        with explained_os_errors(), tempfile.TemporaryDirectory(prefix="evojax-eeg-") as scratch:
            folder = Path(self.workdir or scratch)
            result = run_study(settings, folder, preset, Display(quiet=not self.verbose), read)
            self.classifier_ = load(folder)
        if len(self.classifier_.class_names) < len(self.classes_):
            raise InputError(
                f"Only the classes {', '.join(self.classifier_.class_names)} of y have usable segments; the others are "
                "flat or named as missing. Remove them from X and y."
            )
        self.best_genome_ = result["best"]["genome"]
        self.validation_kappa_ = result["model"]["validation_kappa"]
        return self

    def predict_proba(self, X: Any, groups: Any = None) -> np.ndarray:
        """`groups` matters only under `train.align`, where X is otherwise taken for one person's."""
        check_is_fitted(self, "classifier_")
        model = self.classifier_.interface.preprocessing
        signals = signals_of(X, model.row_kind.is_table, model, warn=warn_caller)
        unnamed = self._channel_names if len(self._channel_names) == signals.values.shape[1] else None
        return self.classifier_.predict_proba(
            signals.values, signals.sfreq or self._sfreq, signals.channel_names or unnamed, groups=groups
        )

    def predict(self, X: Any, groups: Any = None) -> np.ndarray:
        probabilities = self.predict_proba(X, groups)
        return self.classes_[probabilities.argmax(axis=1)]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

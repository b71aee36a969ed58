"""Eight standard pipelines with fixed settings, mixed greedily by their cross-validated log loss.

python -m benchmarks.experts.panel TASK_FOLDER OUTPUT.npy
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from aeon.transformations.collection.convolution_based import MiniRocket
from lightgbm import LGBMClassifier
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy import optimize, signal, special, stats
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression, RidgeClassifierCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from benchmarks.experts.task import read_task

BANK_EDGES = (1, 4, 8, 13, 20, 30, 45)
POWER_EDGES = (1, 2, 4, 6, 8, 10, 13, 16, 20, 30, 45, 80)
ROUNDS = 20


def filtered(task, low, high):
    sections = signal.butter(4, (low, min(high, 0.45 * task.sfreq)), "bandpass", fs=task.sfreq, output="sos")
    return signal.sosfiltfilt(sections, task.signals, padlen=min(int(task.sfreq), task.signals.shape[2] - 1))


def binned(values, most):
    pieces = np.array_split(values, min(most, values.shape[2]), axis=2)
    return np.dstack([piece.mean(axis=2) for piece in pieces]).reshape(len(values), -1)


def log_spectrum(task):
    hertz, density = signal.periodogram(task.signals, task.sfreq, "hann")
    return np.log(binned(density[:, :, (hertz >= 1) & (hertz <= 45)], 90) + 1e-20)


def described(task):
    traces = task.signals
    hertz, density = signal.welch(traces, task.sfreq, nperseg=min(int(2 * task.sfreq), traces.shape[2]))
    band_of = np.searchsorted(POWER_EDGES, hertz, "right")
    powers = np.dstack([density[:, :, band_of == band].sum(axis=2) for band in np.unique(band_of)]) + 1e-20
    spreads = [np.diff(traces, order).std(axis=2) for order in range(3)]
    hjorth = [spreads[0], spreads[1] / spreads[0], spreads[2] / spreads[1]]
    shape = [measure(traces, axis=2) for measure in (stats.skew, stats.kurtosis, stats.iqr)]
    roughness = [np.abs(np.diff(traces)).mean(axis=2), stats.entropy(density + 1e-20, axis=2)]
    table = np.dstack([np.log(powers), powers / powers.sum(axis=2, keepdims=True), *hjorth, *shape, *roughness])
    return np.nan_to_num(table).reshape(len(traces), -1)


def entrants(task):
    """Pairs of label-free inputs and a scikit-learn model."""
    n_classes, n_chans = task.labels.max() + 1, task.signals.shape[1]
    lda = LinearDiscriminantAnalysis("lsqr", "auto", np.ones(n_classes) / n_classes)
    ridge = make_pipeline(StandardScaler(), RidgeClassifierCV(np.geomspace(0.1, 1e5, 13), class_weight="balanced"))
    trees = {"num_leaves": 15, "min_child_samples": 5, "colsample_bytree": 0.3, "max_bin": 63}
    yield binned(task.signals, min(16, 512 // n_chans)), make_pipeline(StandardScaler(), lda)
    yield log_spectrum(task), ridge
    yield described(task), LGBMClassifier(**trees, class_weight="balanced", n_jobs=1, verbose=-1)
    yield MiniRocket(n_kernels=2520, random_state=0).fit_transform(task.signals.astype(np.float32)), ridge
    if n_chans == 1:
        return
    logistic, shrunk = LogisticRegression(class_weight="balanced", max_iter=500), Covariances("oas")
    sensorimotor = shrunk.transform(filtered(task, 8, 30))
    yield sensorimotor, make_pipeline(CSP(min(n_chans, 6)), lda)
    yield sensorimotor, make_pipeline(TangentSpace(), logistic)
    bank = [shrunk.transform(filtered(task, *BANK_EDGES[i : i + 2])) for i in range(len(BANK_EDGES) - 1)]
    pickers = (FunctionTransformer(np.take, kw_args={"indices": i, "axis": 1}) for i in range(len(bank)))
    tangents = make_union(*(make_pipeline(picker, TangentSpace()) for picker in pickers))
    yield np.stack(bank, axis=1), make_pipeline(tangents, logistic)
    xdawn = XdawnCovariances(min(n_chans, 4 if n_classes < 5 else 2), estimator="oas", xdawn_estimator="oas")
    yield filtered(task, 1, 20)[:, :, :: max(1, int(task.sfreq // 64))], make_pipeline(xdawn, TangentSpace(), logistic)


def evidence(model, inputs):
    if not hasattr(model, "decision_function"):
        return np.log(1e-6 + model.predict_proba(inputs))
    margins = model.decision_function(inputs)
    return np.outer(margins, [-0.5, 0.5]) if margins.ndim == 1 else margins


def blend(task):
    labels, known = task.labels, np.arange(len(task.labels))
    weights = compute_sample_weight("balanced", labels)

    def loss(probabilities):
        return -weights @ np.log(1e-9 + probabilities[known, labels])

    def calibrated(logits):
        fit = optimize.minimize_scalar(lambda log: loss(special.softmax(10**log * logits, axis=1)), bounds=(-3, 1.5))
        return special.softmax(10**fit.x * logits, axis=1)

    candidates = []  # out-of-fold predictions, then those of the test part
    for inputs, model in entrants(task):
        logits = np.zeros((len(inputs), labels.max() + 1))
        for train, other in [*task.folds, (known, np.arange(len(known), len(inputs)))]:
            logits[other] = evidence(clone(model).fit(inputs[train], labels[train]), inputs[other])
        candidates.append(calibrated(logits))
    total = 0
    for size in range(1, ROUNDS + 1):
        total = total + candidates[np.argmin([loss((total + candidate) / size) for candidate in candidates])]
    return total[len(known) :] / ROUNDS


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.save(sys.argv[2], blend(read_task(Path(sys.argv[1]))))

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

from benchmarks.planted import planted_table
from evojax_eeg.training.logistic import NO_COLUMN, subset_accuracies
from evojax_eeg.training.programs import Lanes

FOLDS = np.arange(90) % 3


@pytest.mark.parametrize("n_classes", [2, 3])
def test_accuracies_equal_scikit_learns_for_columns_of_any_unit_and_shape(n_classes):
    table, labels, _ = planted_table(90, 12, 6, n_classes)
    table[:, 0], table[:, 1], table[:, 2] = 7, table[:, 3], FOLDS == 0  # constant, a copy, constant in one fold
    table[:, 4:8] = np.exp(2 * table[:, 4:8]) * 1e-10  # as variances in volts are
    table[:, 8:] += 1000
    rng = np.random.default_rng(0)
    subsets = [rng.permutation(12)[:size] for size in (1, 2, 3, 5, 8, 8, 8)]
    padded = np.array([np.pad(subset, (0, 8 - len(subset)), constant_values=NO_COLUMN) for subset in subsets])
    oracle = make_pipeline(MinMaxScaler(), LogisticRegression(tol=1e-10, max_iter=1000))
    expected = [
        np.mean(cross_val_predict(oracle, table[:, subset].astype(float), labels, cv=PredefinedSplit(FOLDS)) == labels)
        for subset in subsets
    ]
    together = subset_accuracies(table, labels, FOLDS, padded, Lanes(), lambda: None)
    np.testing.assert_allclose(together, expected, atol=1e-9)
    np.testing.assert_array_equal(
        subset_accuracies(table, labels, FOLDS, padded[:1:-1], Lanes(), lambda: None), together[:1:-1]
    )

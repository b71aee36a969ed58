import json

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, balanced_accuracy_score, f1_score

from evojax_eeg.analysis.metrics import score
from evojax_eeg.data.patterns import pattern_name


@pytest.mark.parametrize("seed", range(4))
def test_scores_by_pixel_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    patterns = (rng.permutation(32)[:7, None] >> np.arange(6) & 1).reshape(7, 2, 3)  # the last pixel is always dark
    labels, probabilities = rng.integers(6, size=50), rng.dirichlet(np.ones(7), 50)
    true, predicted = (patterns[classes].reshape(50, 6) for classes in (labels, probabilities.argmax(1)))
    by_pixel = [balanced_accuracy_score(t, p) if np.ptp(t) else None for t, p in zip(true.T, predicted.T, strict=True)]
    scores = score(labels, probabilities, [pattern_name(pattern) for pattern in patterns])["patterns"]
    assert json.loads(json.dumps(scores, allow_nan=False)) == {
        "exact_match": pytest.approx(accuracy_score(true, predicted)),
        "pixel_f1": pytest.approx(f1_score(true, predicted, average="micro")),
        "pixel_balanced_accuracy": pytest.approx(np.mean([value for value in by_pixel if value is not None])),
        "by_pixel": [pytest.approx(by_pixel[:3]), pytest.approx(by_pixel[3:])],
        "chance": 1 / 7,
    }


def test_plain_classes_have_no_pixels():
    assert "patterns" not in score([0, 1], np.eye(2), ["left", "right"])

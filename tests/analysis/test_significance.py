import numpy as np
import pytest
from statsmodels.stats.contingency_tables import mcnemar as by_statsmodels

from evojax_eeg.analysis.significance import mcnemar

PUBLISHED = [(3214, 626), (1545, 893)]  # FNUSA and Mayo: right only with WST, right only with the reference


def run(only_model, only_other):
    counts = [40, only_model, only_other, 7]
    return mcnemar(np.zeros(sum(counts), int), np.repeat([0, 0, 1, 1], counts), np.repeat([0, 1, 0, 2], counts))


@pytest.mark.parametrize(("only_model", "only_other"), [*PUBLISHED, (10, 22), (9, 1), (0, 4), (3, 4)])
def test_matches_statsmodels(only_model, only_other):
    table, found = [[40, only_model], [only_other, 7]], run(only_model, only_other)
    assert (found["only_model"], found["only_other"]) == (only_model, only_other)
    assert found["statistic"] == pytest.approx(by_statsmodels(table, exact=False).statistic)
    expected = by_statsmodels(table, exact=only_model + only_other < 25).pvalue
    assert found["p_value"] == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("count", [0, 3, 50])
def test_equal_models_do_not_differ(count):
    assert run(count, count)["p_value"] == 1

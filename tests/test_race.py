from scipy import stats

from benchmarks.race import paired_lead


def test_the_lead_is_taken_seed_by_seed():
    ours, peers = [84.3, 75.1, 80.9], [76.5, 75.4, 78.5]
    low, high = stats.ttest_rel(ours, peers).confidence_interval()
    shares = ([value / 100 for value in side] for side in (ours, peers))
    assert paired_lead(*shares) == ("+7.8, -0.3, +2.4", "+3.3", f"{low:+.1f} to {high:+.1f}")
    assert paired_lead([0.8], [0.7]) == ("+10.0", "+10.0", "")

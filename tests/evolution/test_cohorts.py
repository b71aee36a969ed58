import numpy as np
import pytest

from benchmarks.lane_quality import Padding
from benchmarks.search_functions import GENES, Separable, SimulatedTraining
from evojax_eeg.evolution.cohorts import PADDING_LIMIT, Capacity, in_cohorts
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.evolution.space import Space
from evojax_eeg.evolution.strategies import make_strategy

SPACE = Space(GENES, padding=Padding())
EIGHT_GPUS = Capacity(8, 8, True)


def cohorts(function, capacity, count, **keys):
    space = Space(function.genes, padding=Padding())
    strategy = make_strategy(space, SearchSettings(**{"cohort": 0, "max_trials": 200} | keys), 0, 12)
    for _ in range(count):
        yield (proposals := strategy.ask(1000, capacity=capacity))
        for proposal in proposals:
            strategy.tell(function.train(proposal))


@pytest.mark.parametrize(
    ("capacity", "keys", "sizes"),
    [
        (Capacity(), {}, [2, 2]),
        (Capacity(), {"min_cohort": 1}, [1, 1]),
        (Capacity(8, 8), {}, [8, 14]),  # once there are rungs, a reserve waits for the lanes of stopped trials
        (EIGHT_GPUS, {"stopping": False}, [8, 8]),
        (EIGHT_GPUS, {"cohort": 3}, [3, 3]),
        (Capacity(64, 8, True), {"max_trials": 40}, [10, 10]),
    ],
)
def test_a_cohort_fills_the_free_worker_unless_its_size_is_set_or_trials_are_few(capacity, keys, sizes):
    assert list(map(len, cohorts(SimulatedTraining(0), capacity, 2, **keys))) == sizes


@pytest.mark.parametrize("keys", [{}, {"surrogate": False, "population": 8}, {"strategy": "random"}])
def test_a_proposed_cohort_is_unlike_shapes_that_share_a_program(keys):
    genomes = [[proposal.genome for proposal in cohort] for cohort in cohorts(Separable(0), EIGHT_GPUS, 3, **keys)]
    assert len({genome for cohort in genomes for genome in cohort}) == 24
    for cohort in genomes:
        assert len(in_cohorts(SPACE, cohort, EIGHT_GPUS)) == 1
        assert len(set(map(SPACE.shape_key, cohort))) > 4


def test_generations_do_not_depend_on_the_lanes():
    one, eight = (list(cohorts(Separable(0), capacity, 1, strategy="sync_ga")) for capacity in (Capacity(), EIGHT_GPUS))
    assert one == eight


@pytest.mark.parametrize("seed", range(5))
def test_each_genome_joins_one_cohort_whose_padding_is_bounded(seed):
    rng = np.random.default_rng(seed)
    genomes = [SPACE.sample(rng) for _ in range(60)]
    packed = in_cohorts(SPACE, genomes, EIGHT_GPUS)
    assert sorted(position for cohort in packed for position in cohort) == list(range(60))
    assert len(packed) < 10 < len(in_cohorts(SPACE, genomes, Capacity(8, 8)))
    for members in ([genomes[position] for position in cohort] for cohort in packed):
        assert len({genome["batch_size"] for genome in members}) == 1
        assert SPACE.padding.work(members) <= PADDING_LIMIT * max(SPACE.padding.work([one]) for one in members)

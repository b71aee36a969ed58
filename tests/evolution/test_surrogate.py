import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from evojax_eeg.evolution.gaussian_process import JITTER, GaussianProcess, fit_parameters, likelihood_gradient
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.history import History, PastTrial, Scoreboard
from evojax_eeg.evolution.space import Choice, Space
from evojax_eeg.evolution.stopping import stopping_rungs
from evojax_eeg.evolution.surrogate import Surrogate, log_improvement
from evojax_eeg.evolution.trials import Outcome, Proposal

GRID = Space([Choice(name, tuple(range(6))) for name in "abcdefg"])
WEIGHTS, SIGNAL, NOISE = np.array([0.5, 2.0, 4.0]), 1.7, 0.1
PARAMETERS = np.append(WEIGHTS, [SIGNAL, NOISE])


def reference_process(x, y):
    kernel = kernels.ConstantKernel(SIGNAL) * kernels.Matern(WEIGHTS**-0.5, nu=2.5) + kernels.WhiteKernel(NOISE)
    return GaussianProcessRegressor(kernel, alpha=JITTER, optimizer=None).fit(x, y)


def closeness(genome):
    return -sum((genome[name] - 2) ** 2 for name in "abcde") / 100


def board_of(curves):
    board = Scoreboard("none", len(curves[0]))
    for trial, curve in enumerate(curves):
        board.add(PastTrial(Genome({"a": trial}), Outcome(trial, "complete", max(curve), curve=tuple(curve))))
    return board


def test_the_process_and_its_gradient_match_scikit_learn():
    rng = np.random.default_rng(0)
    x, y, pending, new = rng.random((20, 3)), rng.normal(size=20), rng.random((4, 3)), rng.random((9, 3))
    ours, theirs = GaussianProcess(x, y, PARAMETERS), reference_process(x, y)
    signal, *lengths, noise = theirs.log_marginal_likelihood(theirs.kernel_.theta, eval_gradient=True)[1]
    gradient = [*np.array(lengths) / -2, signal, noise]
    np.testing.assert_allclose(likelihood_gradient(np.log(PARAMETERS), x, y), gradient, rtol=1e-6)
    ours.expect(pending[:3])
    ours.expect(pending[3:])
    believer = reference_process(np.vstack([x, pending]), np.append(y, theirs.predict(pending)))
    mean, deviation = believer.predict(new, return_std=True)
    np.testing.assert_allclose(ours.predict(new), [mean, np.sqrt(deviation**2 - NOISE)], atol=1e-8)


def test_fitting_finds_the_coordinate_that_matters():
    x = np.random.default_rng(0).random((40, 6))
    weights = fit_parameters(x, np.sin(6 * x[:, 2]))[:-2]
    assert weights[2] > 10 * np.delete(weights, 2).max()


@pytest.mark.parametrize("z", [-30.0, -8.0, -1.0, 0.0, 3.0])
def test_log_improvement_matches_its_integral(z):
    integral = integrate.quad(lambda gain: gain * stats.norm.pdf(gain - z), 0, 15, epsabs=0)[0]
    assert log_improvement(z) == pytest.approx(np.log(integral), abs=0.01)


def test_the_surrogate_beats_the_plain_algorithm_despite_collapses(search):
    def train(proposal):
        rng = np.random.default_rng([99, proposal.trial])
        fitness = 0.75 + closeness(proposal.genome) / 2 + rng.normal(0, 0.01)
        return Outcome(proposal.trial, "complete", fitness if proposal.trial % 12 != 5 else 0.3)

    def late_loss(surrogate):
        runs = (search(GRID, seed=seed, max_trials=40, train=train, surrogate=surrogate) for seed in range(3))
        return -np.mean([closeness(p.genome) for proposals in runs for p in proposals[25:]])

    assert late_loss(True) < 0.8 * late_loss(False)


def test_the_search_gives_up_a_slight_gain_that_is_slow_or_fails(search):
    def late_mean_of_g(trouble):
        def train(proposal):
            g = proposal.genome["g"]
            if trouble == "fails" and g >= 3:
                return Outcome(proposal.trial, "failed", None)
            seconds = 3.0**g if trouble == "slow" else 1.0
            return Outcome(proposal.trial, "complete", closeness(proposal.genome) + g / 200, seconds)

        runs = [search(GRID, seed=seed, max_trials=36, train=train) for seed in range(3)]
        return np.mean([p.genome["g"] for proposals in runs for p in proposals[18:]])

    assert max(late_mean_of_g("slow"), late_mean_of_g("fails")) < late_mean_of_g(None) - 1


def test_a_second_objective_finds_better_small_models(search):
    def train(proposal):
        g = proposal.genome["g"]
        return Outcome(proposal.trial, "complete", closeness(proposal.genome) + g / 25, n_params=3**g)

    def loss_of_best_small_model(objective):
        runs = (search(GRID, seed=seed, max_trials=44, train=train, objective=objective) for seed in range(3))
        return -np.mean([max(closeness(p.genome) for p in proposals if p.genome["g"] <= 1) for proposals in runs])

    assert loss_of_best_small_model("parameters") < loss_of_best_small_model("none") / 2


def test_a_compiled_shape_gains_worth_and_a_running_neighbour_loses_it():
    rng, space = np.random.default_rng(0), Space([*GRID.genes, Choice("rate", tuple(range(50)), is_value=True)])
    board, history = Scoreboard("none", 1), History(space)
    for trial in range(12):
        genome = space.sample(rng)
        board.add(PastTrial(genome, Outcome(trial, "complete", closeness(genome), seconds=5.0, compile_seconds=4.0)))
    genome = space.sample(rng).replace(rate=0)
    surrogate = Surrogate(space, board, 1, rng)
    surrogate.weigh_time(history)
    unseen = surrogate.appraise([genome])[0]
    history.propose(Proposal(0, genome.replace(rate=1), "random"))
    compiled = surrogate.appraise([genome])[0]
    surrogate.expect([genome.replace(rate=1)])
    assert unseen + 1 < compiled
    assert surrogate.appraise([genome])[0] < compiled


@pytest.mark.parametrize(("compile_seconds", "is_barred"), [(0.2, False), (2.0, True)])
def test_a_family_that_has_compiled_its_share_keeps_to_its_programs(compile_seconds, is_barred):
    rng, space = np.random.default_rng(0), Space(GRID.genes, light_names=frozenset("abcdef"))
    board, history = Scoreboard("none", 1), History(space)
    for trial in range(12):
        genome = space.sample(rng).replace(g=0)
        history.propose(Proposal(trial, genome, "random"))
        history.end(outcome := Outcome(trial, "complete", closeness(genome), 5.0, compile_seconds))
        board.add(PastTrial(genome, outcome))
    surrogate = Surrogate(space, board, 1, rng)
    surrogate.weigh_time(history)
    compiled, new = surrogate.appraise([space.sample(rng).replace(a=2, g=g) for g in (0, 1)])
    assert (new < compiled - 500) == is_barred


def test_the_surrogate_reads_a_bounded_part_of_a_long_search():
    rng, board = np.random.default_rng(0), Scoreboard("none", 1)
    for trial in range(3000):
        genome = GRID.sample(rng)
        board.add(PastTrial(genome, Outcome(trial, "complete", closeness(genome))))
    trials = Surrogate(GRID, board, 1, rng).trials
    assert len(trials) < 128
    assert max(board.scored, key=lambda ended: ended.fitness) in trials


def test_rungs_stop_weak_curves_but_no_leader():
    rise = np.linspace(0.3, 1, 12)
    curves = [final * rise for final in np.linspace(0.4, 0.7, 20)]
    assert stopping_rungs(board_of(curves[:4]), 12) == ()
    rungs = stopping_rungs(board_of(curves), 12)
    assert [epoch for epoch, _ in rungs] == [3, 6, 9]
    assert all(curves[2][epoch - 1] < least < curves[-5][epoch - 1] for epoch, least in rungs)
    slow_winner = 0.9 * rise**4
    assert all(least <= slow_winner[epoch - 1] for epoch, least in stopping_rungs(board_of([*curves, slow_winner]), 12))


@pytest.mark.parametrize("epochs", [1, 2])
def test_short_trainings_have_no_rungs(epochs):
    assert stopping_rungs(board_of([[trial / 20] * epochs for trial in range(20)]), epochs) == ()

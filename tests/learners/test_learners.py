"""What every family must do behind the Learner interface."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import tiny
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import r2_score

from evojax_eeg.analysis.likelihood import logits_of, softmax
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.settings import SearchSettings
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.recipe import MemberSpec
from evojax_eeg.fitting.settings import TrainSettings
from evojax_eeg.learners.base import Workload, Workspace
from evojax_eeg.learners.checkpoint import load_classifier, save_classifier
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.learners.lineup import line_up
from evojax_eeg.learners.pipelines.table import PIPELINES
from evojax_eeg.learners.tasks import Refit

SETTINGS = TrainSettings(epochs=8, fitness="balanced_loss", class_weights=True)
OF_SIGNALS = [name for name, pipeline in PIPELINES.items() if not pipeline.reads_tables and name != "spoc"]


def sources(n=90, n_chans=6, n_times=128, seed=0):
    """Each class has its own locked rhythm, with its own pattern over the channels."""
    rng, labels = np.random.default_rng(seed), np.arange(n) % 3
    waves = np.sin(2 * np.pi * np.outer([9, 14, 22], np.arange(n_times) / 100)) + np.array(
        [[1], [0], [-1]]
    ) * np.linspace(-1, 1, n_times)
    patterns = np.random.default_rng(9).normal(size=(3, n_chans, 1))
    return (patterns[labels] * waves[labels, None] + rng.normal(size=(n, n_chans, n_times))).astype(np.float32), labels


def setting(folder, signals, labels):
    problem = tiny.problem(folder, signals, labels, np.arange(len(labels)) // 3 % 3)
    interface = replace(problem.interface, pools_logits=True)
    workload = Workload.of(problem.rows, interface, SETTINGS, 100)
    return Workspace(problem, SETTINGS, folder / "weights", folder / "weights"), workload, interface


def tried(workspace, genome):
    candidate = Candidate(0, genome, 0, SETTINGS.epochs, keep=True)
    return LEARNERS[genome["model"]].trial(workspace, (candidate,))(lambda: None)[0]


def refitted(workspace, spec, whole, rows):
    return Refit(workspace, (spec,), whole, rows)(lambda: None)[spec]


def families(workload, wanted="pipelines", **ranges):
    return line_up(workload, ranges, SearchSettings(families=wanted))


@pytest.mark.parametrize("name", [*OF_SIGNALS, "cnn_gru"])
def test_a_family_learns_and_its_members_survive_a_checkpoint(name, tmp_path):
    workspace, workload, interface = setting(tmp_path, *sources())
    trained = tried(workspace, families(workload, name).families[0].guesses[0])
    assert (trained.outputs.argmax(axis=1) == workspace.problem.rows.labels).mean() > 0.85
    # Without the first fold, a refit is the trial's own model for it.
    held, problem = workspace.problem.rows.folds == 0, workspace.problem
    spec = MemberSpec(0, trained.candidate.genome, 0, SETTINGS.epochs, Genome(trained.tuned))
    without_first = problem.with_rows(problem.rows.take(np.flatnonzero(~held)).without_validation())
    made = refitted(workspace, spec, None if name == "cnn_gru" else without_first, np.arange(90))
    np.testing.assert_allclose(made.outputs[0, held], trained.outputs[held], atol=2e-3)
    save_classifier(Classifier(interface, tuple(made.members)), tmp_path / "model")
    model, (new, labels) = load_classifier(tmp_path / "model"), sources(seed=1)
    expected = softmax(logits_of(made.outputs).mean(axis=0))
    np.testing.assert_allclose(model.predict_proba(sources()[0]), expected, atol=1e-5)
    assert (model.predict_proba(new).argmax(axis=1) == labels).mean() > 0.85
    np.testing.assert_allclose(model.predict_proba(new[:1]), model.predict_proba(new)[:1], atol=1e-4)


@pytest.mark.parametrize("name", OF_SIGNALS)
def test_a_fold_is_predicted_without_its_labels_and_in_any_unit(name, tmp_path_factory):
    signals, labels = sources()

    def first_fold(signals, labels):
        workspace, workload, _ = setting(tmp_path_factory.mktemp("unit"), signals, labels)
        with mock.patch("evojax_eeg.learners.pipeline.penalties_of", return_value=[1.5]):
            trained = tried(workspace, families(workload, name).families[0].guesses[0])
        return logits_of(trained.outputs[:3])

    in_first_fold = np.arange(90) // 3 % 3 == 0
    changed = first_fold(signals * np.float32(1e-6), np.where(in_first_fold, (labels + 1) % 3, labels))
    np.testing.assert_allclose(changed, first_fold(signals, labels), atol=5e-3)


@pytest.mark.parametrize("name", ["matched_filter", "xdawn", "connectivity", "eigenvalues"])
def test_an_amplifiers_offsets_change_no_first_guess(name, tmp_path_factory):
    signals, labels = sources(30)
    offsets = 100 * np.random.default_rng(0).normal(size=(30, 6, 1)).astype(np.float32)

    def outputs(signals):
        workspace, workload, _ = setting(tmp_path_factory.mktemp("offsets"), signals, labels)
        with mock.patch("evojax_eeg.learners.pipeline.penalties_of", return_value=[1.5]):
            return [tried(workspace, guess).outputs for guess in families(workload, name).families[0].guesses]

    np.testing.assert_allclose(outputs(signals + offsets), outputs(signals), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "genes"),
    [("spoc", {}), ("power_net", {}), *(("tangent", {"head": head}) for head in ("linear", "kernel", "trees"))],
)
def test_a_family_learns_a_number(name, genes, tmp_path):
    rng = np.random.default_rng(0)
    labels, signals = rng.uniform(-1.7, 1.7, 240), rng.normal(size=(240, 3, 64))
    signals += rng.normal(size=(240, 1, 64)) * np.exp(0.6 * labels)[:, None, None] * np.array([[2], [-1], [0]])
    problem = tiny.problem(tmp_path, signals.astype(np.float32), labels, np.arange(240) % 2, class_names=())
    workspace = Workspace(problem, replace(SETTINGS, epochs=20), tmp_path, tmp_path)
    family = families(Workload.of(problem.rows, problem.interface, workspace.settings, 100), name, **genes).families[0]
    trained = LEARNERS[name].trial(workspace, (Candidate(0, family.guesses[0], 0, 20, keep=True),))(lambda: None)[0]
    assert r2_score(labels, trained.outputs[:, 0]) == pytest.approx(trained.fitness, abs=0.1)
    assert trained.fitness > 0.6


def spoilt(kind):
    shape = {"256 channels": (18, 256, 40), "ten samples": (30, 6, 10), "three trials a class": (9, 6, 128)}
    signals, labels = sources(*shape.get(kind, (30, 6, 128)))
    if kind == "flat and duplicate":
        signals[:, 0], signals[:, 1], signals[4] = 7, signals[:, 2], 0
    return signals, labels


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["flat and duplicate", "256 channels", "ten samples", "three trials a class"])
def test_on_odd_data_a_pipeline_scores_or_says_why_not(kind, tmp_path):
    workspace, workload, _ = setting(tmp_path, *spoilt(kind))
    lineup = families(workload, tuple(name for name in OF_SIGNALS if name != "scattering"))
    results = [
        tried(workspace, guess) for family in lineup.families for guess in family.guesses if guess["head"] != "trees"
    ]
    assert [trained.error for trained in results if trained.error] == []
    assert max(trained.fitness for trained in results) > np.log(1 / 3) + 0.2
    assert ("flicker" in lineup.skipped) == (kind == "ten samples")
    assert all(reason.startswith(("it needs", "no setting")) for reason in lineup.skipped.values())


@pytest.mark.filterwarnings("error")
@settings(max_examples=12)
@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.integers(2, 200))
def test_any_genome_of_any_pipeline_can_be_fitted(tmp_path_factory, seed, n_chans, n_times):
    workspace, workload, _ = setting(tmp_path_factory.mktemp("any"), *sources(18, n_chans, n_times))
    for family in families(
        workload, tuple(name for name in OF_SIGNALS if name != "scattering"), head=("linear", "kernel")
    ).families:
        genome = family.space.sample(np.random.default_rng(seed))
        assert family.seconds(genome) > 0
        assert tried(workspace, genome).status == "complete", genome


def test_a_pinned_gene_keeps_the_families_that_have_it(tmp_path):
    _, workload, _ = setting(tmp_path, *sources(9))

    def names(**ranges):
        return [family.name for family in families(workload, "all", **ranges).families]

    assert names(hidden=48) == ["cnn_gru"]
    assert families(workload, "all", hidden=48).families[0].guesses[0]["hidden"] == 48
    assert names(transform="stft") == ["cnn_gru", "inception"]
    assert names(model=("csp", "lstm")) == ["csp", "lstm"]
    assert names(band_low=8) == names()
    with pytest.raises(InputError, match=r"Did you mean space\.filters"):
        names(filter=48)
    with pytest.raises(InputError, match=r"space\.filters is -1"):
        names(filters=-1)
    with pytest.raises(InputError, match=r"search\.families is 'riemann'"):
        families(workload, "riemann")

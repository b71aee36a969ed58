"""Trains the finalists, chooses the delivered model on validation data, saves it, and predicts the test rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evojax_eeg.analysis.ensemble import choose_ensemble
from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.config import published
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.study.delivery import Delivery
from evojax_eeg.study.dispatcher import Job, Task
from evojax_eeg.study.display import Display
from evojax_eeg.study.finalists import choose_finalists
from evojax_eeg.study.journal import Record
from evojax_eeg.study.space import SpaceBuilder
from evojax_eeg.study.training_queue import TrainingQueue, training_seed
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.classifier import Interface
from evojax_eeg.training.cohort import Trained
from evojax_eeg.training.progress import Candidate
from evojax_eeg.training.tasks import Baseline, Classify, Featurise


class FinalStage:
    def __init__(self, settings: Settings, dataset: Dataset, queue: TrainingQueue, folder: WorkFolder) -> None:
        self._settings, self._dataset, self._queue, self._folder = settings, dataset, queue, folder
        self._last_queue = queue  # trains the delivered model
        if settings.refits:
            self._last_queue = replace(queue, problem=queue.problem.without_validation(), folder=queue.folder / "refit")
        self._test_rows = np.flatnonzero(dataset.parts == "test")
        self._trained: dict[Candidate, Trained] = {}
        self._answers: dict[str, Any] = {}
        self._errors: dict[str, str] = {}

    def run(self, ranked: Sequence[Record], display: Display) -> Delivery:
        finalists = choose_finalists(ranked, self._queue.space, self._settings, self._queue.dispatcher.n_workers)
        contenders, reference = finalists.repeats + finalists.others, self._reference()
        if len(self._test_rows):
            self._request("classical", Baseline(self._last_queue.problem, self._test_rows))
        self._trained = _train(self._queue, [*contenders, *reference], display, "Final trainings")
        scored = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status != "failed"]
        failures = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status == "failed"]
        if not scored:
            raise RunError(f"Every finalist failed. The first cause: {failures[0].error}")
        single = max(scored, key=lambda trained: trained.fitness or 0.0)
        shares, validation_kappa = self._choose(scored, single)

        members = [(trained.candidate, share) for trained, share in shares]
        if self._settings.refits:
            self._refit(members, display)
        self._classify("model", members, self._last_queue)
        alone = {f"repeat_{index}": candidate for index, candidate in enumerate(finalists.repeats)}
        alone |= {"best_single": single.candidate} | dict(zip(["reference"], reference, strict=False))
        for name, candidate in alone.items():
            if error := self._trained[candidate].error:
                self._errors[name] = error
            elif len(self._test_rows):
                self._classify(name, [(candidate, 1.0)], self._queue)
        examples = self._examples(single.candidate.genome)
        if "model" in self._errors:
            raise RunError(f"The delivered model could not be saved and run: {self._errors['model']}")

        description = {
            "model": {
                "kind": "single" if len(shares) == 1 else "ensemble",
                "validation_kappa": validation_kappa,
                "folds": self._queue.problem.rows.n_folds,
                "refit": self._settings.refits,
                "members": [
                    _member(trained) | {"weight": share, "genome": trained.candidate.genome.to_json()}
                    for trained, share in shares
                ],
            },
            "best_single": _member(single),
            "baselines": self._baselines(reference),
            "warnings": [f"A final training of trial {t.candidate.trial} failed: {t.error}" for t in failures],
        }
        return Delivery(description, self._answers, examples)

    def _reference(self) -> list[Candidate]:
        if not (self._settings.final.reference and len(self._test_rows)):
            return []
        problem, epochs = self._queue.problem, min(published.EPOCHS, self._settings.final_epochs)
        genes = published.reference_for(problem.signal.n_times)
        try:
            genome = SpaceBuilder(genes, problem.signal, problem.rows.largest_training_set).only_genome()
        except InputError as error:
            self._errors["reference"] = str(error)
            return []
        return [Candidate(-1, genome, training_seed(self._settings.seed, 0), epochs, keep=True)]

    def _refit(self, members: list[tuple[Candidate, float]], display: Display) -> None:
        """Train the chosen members again, on the validation rows too."""
        if len(self._test_rows):
            self._classify("before_refit", members, self._queue)
        for trained in _train(self._last_queue, [candidate for candidate, _ in members], display, "Refitting").values():
            if trained.error:
                raise RunError(
                    f"Refitting trial {trained.candidate.trial} failed: {trained.error}. "
                    "Run the command again with --config.final.refit=false."
                )

    def _choose(self, scored: list[Trained], single: Trained) -> tuple[list[tuple[Trained, float]], float | None]:
        """The delivered model's members with their shares, and its validation kappa."""
        if not self._settings.final.ensemble:
            return [(single, 1.0)], single.fitness
        problem = self._queue.problem
        labels = problem.rows.labels[problem.rows.folds >= 0]
        probabilities = np.array([trained.probabilities for trained in scored])
        shares = choose_ensemble(probabilities, labels)
        fitness = kappa(labels, np.tensordot(shares, probabilities, 1).argmax(axis=1), problem.n_classes)
        return [(trained, float(share)) for trained, share in zip(scored, shares, strict=True) if share], fitness

    def _classify(self, name: str, shares: list[tuple[Candidate, float]], queue: TrainingQueue) -> None:
        dataset = self._dataset
        interface = Interface(dataset.preprocessing, self._settings.data.standardize, dataset.segments.class_names)
        checkpoint = self._folder.checkpoint if name == "model" else None
        task = Classify(interface, tuple(shares), queue.folder, queue.problem.signals_file, self._test_rows, checkpoint)
        self._request(name, task)

    def _request(self, name: str, task: Task) -> None:
        answers, errors = self._answers, self._errors
        job = Job(task, lambda result, _: answers.update({name: result}), lambda _, cause: errors.update({name: cause}))
        self._queue.dispatcher.add(job)

    def _examples(self, genome: Genome) -> dict[str, np.ndarray]:
        """One known segment of each class with its features. Also waits for all that was requested before."""
        problem = self._queue.problem
        firsts = [np.argmax(problem.rows.labels == label) for label in range(problem.n_classes)]
        signals, spec = self._dataset.segments.signals[problem.rows.rows[firsts]], problem.feature_spec(genome)
        self._request("examples", Featurise(spec, signals))
        self._queue.dispatcher.drain()
        if "examples" in self._errors:
            return {}
        examples = {"signals": signals[:, 0], "features": self._answers.pop("examples")[:, :, 0]}
        frequencies = spec.band_frequencies()
        return examples if frequencies is None else examples | {"frequencies": frequencies}

    def _baselines(self, reference: list[Candidate]) -> dict[str, Any]:
        baselines: dict[str, Any] = {}
        if "classical" in self._answers:
            name, self._answers["classical"] = self._answers["classical"]
            baselines["classical"] = {"name": name}
        for candidate in reference:
            genome = candidate.genome.to_json()
            baselines["reference"] = {"name": "the reference CNN-GRU", "genome": genome, "epochs": candidate.epochs}
        for key, name in (("classical", "the classical baseline"), ("reference", "the reference CNN-GRU")):
            if key in self._errors:
                baselines[key] = {"name": name, "error": self._errors[key]}
        return baselines


def _train(queue: TrainingQueue, candidates: list[Candidate], display: Display, label: str) -> dict[Candidate, Trained]:
    trained: dict[Candidate, Trained] = {}
    queue.add(candidates, lambda cohort, _: trained.update({own.candidate: own for own in cohort}))
    with display.counting(label) as show:
        while len(trained) < len(candidates):
            queue.dispatcher.step()
            show(len(trained), len(candidates))
    return trained


def _member(trained: Trained) -> dict[str, Any]:
    candidate = trained.candidate
    facts = {"trial": candidate.trial, "seed": candidate.seed, "epochs": candidate.epochs}
    return facts | {"n_params": trained.n_params, "validation_kappa": trained.fitness}

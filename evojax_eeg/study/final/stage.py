"""Trains the finalists, chooses the delivered model on validation data, saves it, and predicts the test rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evojax_eeg.config import published
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.study.dispatcher import Job, Task
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.choosing import choose, describe_member
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.finalists import choose_finalists
from evojax_eeg.study.search.journal import Record
from evojax_eeg.study.search.space import SpaceBuilder
from evojax_eeg.study.search.training_queue import TrainingQueue, training_seed
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.cohort import Trained
from evojax_eeg.training.members import Interface
from evojax_eeg.training.progress import Candidate
from evojax_eeg.training.tasks import Baseline, Classify, Explain, Featurise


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
        finalists = choose_finalists(ranked, self._queue, self._settings)
        contenders, reference = finalists.repeats + finalists.others, self._reference()
        if len(self._test_rows):
            self._request("classical", Baseline(self._last_queue.problem, self._test_rows))
        self._trained = _train(self._queue, [*contenders, *reference], display, "Final trainings")
        scored = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status != "failed"]
        failures = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status == "failed"]
        if not scored:
            raise RunError(f"Every finalist failed. The first cause: {failures[0].error}")
        single = max(scored, key=lambda trained: trained.fitness or 0.0)
        problem = self._queue.problem
        chosen = choose(scored, single, problem, self._settings)

        shares = tuple((trained.candidate, share) for trained, share in chosen.shares)
        model = replace(self._classify(shares), owners=chosen.owners)
        twins = self._test_alone(model, single.candidate, finalists.repeats, reference)
        if self._settings.refits:
            self._refit([candidate for candidate, _ in shares], display)
        model = replace(model, folder=self._last_queue.folder)
        self._request("model", replace(model, checkpoint=self._folder.checkpoint))
        if len(self._test_rows):
            self._request("explanation", Explain(model))
        examples = self._examples(single.candidate.genome) | self._answers.pop("explanation", {})
        if "model" in self._errors:
            raise RunError(f"The delivered model could not be saved and run: {self._errors['model']}")
        self._answers |= {name: self._answers[first] for name, first in twins.items() if first in self._answers}

        description = {
            "model": chosen.describe(problem) | {"folds": problem.rows.n_folds, "refit": self._settings.refits},
            "best_single": describe_member(single, problem),
            "baselines": self._baselines(reference),
            "warnings": list(self._warnings(failures, ranked[0], finalists.repeats[0])),
        }
        return Delivery(description, self._answers, examples)

    def _warnings(self, failures: list[Trained], best: Record, repeat: Candidate) -> Iterator[str]:
        yield from (f"A final training of trial {own.candidate.trial} failed: {own.error}" for own in failures)
        if "inherits" in best and repeat.starts_from is None:
            yield f"The final trainings began from scratch: weights/{best['trial']}.npz is gone."
        if "explanation" in self._errors:
            yield f"The model could not be explained: {self._errors['explanation']}"

    def _test_alone(
        self, model: Classify, single: Candidate, repeats: list[Candidate], reference: list[Candidate]
    ) -> dict[str, str]:
        """Request the test predictions of all but the delivered model. Gives the names whose task another one has."""
        if not len(self._test_rows):
            return {}
        alone = {f"repeat_{index}": candidate for index, candidate in enumerate(repeats)}
        alone |= {"best_single": single} | dict(zip(["reference"], reference, strict=False))
        names, twins = {model.shares: "before_refit" if self._settings.refits else "model"}, {}
        if self._settings.refits:
            self._request("before_refit", model)
        for name, candidate in alone.items():
            shares = ((candidate, 1.0),)
            if error := self._trained[candidate].error:
                self._errors[name] = error
            elif names.setdefault(shares, name) == name:
                self._request(name, self._classify(shares))
            else:
                twins[name] = names[shares]
        return twins

    def _reference(self) -> list[Candidate]:
        problem, epochs = self._queue.problem, min(published.EPOCHS, self._settings.final_epochs)
        if not (self._settings.final.reference and len(self._test_rows) and problem.signal.n_times > 1):
            return []
        genes = published.reference_for(problem.signal.n_times)
        try:
            genome = SpaceBuilder(genes, problem.signal, problem.rows.largest_training_set).only_genome()
        except InputError as error:
            self._errors["reference"] = str(error)
            return []
        return [Candidate(-1, genome, training_seed(self._settings.seed, 0), epochs, keep=True)]

    def _refit(self, members: list[Candidate], display: Display) -> None:
        """Train the chosen members again, on the validation rows too."""
        for trained in _train(self._last_queue, members, display, "Refitting").values():
            if trained.error:
                raise RunError(
                    f"Refitting trial {trained.candidate.trial} failed: {trained.error}. "
                    "Run the command again with --config.final.refit=false."
                )

    def _classify(self, shares: tuple[tuple[Candidate, float], ...]) -> Classify:
        dataset, queue = self._dataset, self._queue
        interface = Interface(dataset.preprocessing, self._settings.data.standardize, dataset.segments.class_names)
        return Classify(interface, shares, queue.folder, queue.problem.signals_file, self._test_rows)

    def _request(self, name: str, task: Task) -> None:
        answers, errors = self._answers, self._errors
        job = Job(task, lambda result, _: answers.update({name: result}), lambda _, cause: errors.update({name: cause}))
        self._queue.dispatcher.add(job)

    def _examples(self, genome: Genome) -> dict[str, np.ndarray]:
        """One known segment of each class with its features. Also waits for all that was requested before."""
        problem = self._queue.problem
        firsts = [np.argmax(problem.rows.labels == label) for label in range(problem.n_classes)]
        signals = self._dataset.segments.signals[problem.rows.rows[firsts]]
        spec = problem.feature_spec(genome).unselected
        self._request("examples", Featurise(spec, signals))
        self._queue.dispatcher.drain()
        features = self._answers.pop("examples", None)
        if features is None or problem.signal.n_times == 1:
            return {}
        examples = {"signals": signals[:, 0], "features": features[:, :, 0]}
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

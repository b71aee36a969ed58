"""Trains the finalists, chooses the delivered model on validation data, saves it, and predicts the test rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evojax_eeg.config import published
from evojax_eeg.config.final import FinalSettings
from evojax_eeg.data.dataset import Dataset
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.fitting.candidate import Candidate, Trained
from evojax_eeg.learners.base import Workspace
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.tasks import ProfileClasses, Reliance, Save
from evojax_eeg.study.display import Display
from evojax_eeg.study.final.choosing import choose, describe_member
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.final.finalists import choose_finalists
from evojax_eeg.study.final.requests import Requests
from evojax_eeg.study.final.rivals import REFERENCE_TITLE, reference_genome, standard_baseline
from evojax_eeg.study.search.journal import Record
from evojax_eeg.study.search.training_queue import TrainingQueue, training_seed
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.training.tasks import Classify, Explain, Featurise

_RELIANCE_SECONDS = 1.0


class FinalStage:
    def __init__(
        self,
        final: FinalSettings,
        split: str,
        dataset: Dataset,
        queue: TrainingQueue,
        folder: WorkFolder,
        display: Display,
    ) -> None:
        """`final` gives the epochs and the refit as they apply to this run, not as the config left them open."""
        self._final, self._split, self._dataset, self._queue, self._folder = final, split, dataset, queue, folder
        self._interface = queue.problem.interface
        self._last_queue = queue  # trains the delivered model
        if final.refit:
            self._last_queue = replace(queue, problem=queue.problem.without_validation(), folder=queue.folder / "refit")
        self._test_rows = np.flatnonzero(dataset.parts == "test")
        self._trained: dict[Candidate, Trained] = {}
        self._display, self._requests = display, Requests(queue.dispatcher, display)
        self._request, self._answers, self._errors = self._requests.add, self._requests.answers, self._requests.errors

    def run(self, ranked: Sequence[Record]) -> Delivery:
        queue, display = self._queue, self._display
        finalists = choose_finalists(ranked, queue, self._final)
        contenders, reference = finalists.repeats + finalists.others, self._reference()
        if len(self._test_rows):
            workspace = Workspace(self._last_queue.problem, queue.settings, self._folder.progress)
            baseline = standard_baseline(self._dataset, workspace, self._split, queue.seed)
            self._request("classical", baseline)
            self._request("profiles", ProfileClasses(self._queue.problem))
        self._trained = _train(self._queue, [*contenders, *reference], display, "Final trainings")
        scored = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status != "failed"]
        failures = [self._trained[candidate] for candidate in contenders if self._trained[candidate].status == "failed"]
        if not scored:
            raise RunError(f"Every finalist failed. The first cause: {failures[0].error}")
        single = max(scored, key=lambda trained: trained.fitness or 0.0)
        problem = self._queue.problem
        chosen = choose(scored, single, problem, self._final.ensemble, queue.fitness)

        shares = tuple((trained.candidate, share) for trained, share in chosen.shares)
        model = replace(self._classify(shares), owners=chosen.owners)
        duplicates = self._test_alone(model, single.candidate, finalists.repeats, reference)
        if self._final.refit:
            self._refit([candidate for candidate, _ in shares], display)
        model = replace(model, folder=self._last_queue.folder)
        classifier, spec = (
            Classifier(self._interface, model.members()),
            problem.interface.feature_spec(single.candidate.genome),
        )
        self._request("model", model)
        self._request("checkpoint", Save(classifier, self._folder.checkpoint))
        if len(self._test_rows):
            self._request("reliance", Reliance(classifier, problem.signals_file, self._test_rows, _RELIANCE_SECONDS))
            if not any(self._interface.feature_spec(member.genome).preparation for member in classifier.members):
                self._request("explanation", Explain(model))
        examples = self._examples(spec.unselected)
        for name in ("explanation", "reliance", "profiles"):
            examples |= self._answers.pop(name, {})
        if error := self._errors.get("model") or self._errors.get("checkpoint"):
            raise RunError(f"The delivered model could not be saved and run: {error}")
        del self._answers["checkpoint"]
        self._answers |= {name: self._answers[first] for name, first in duplicates.items() if first in self._answers}

        description = {
            "model": chosen.describe(problem) | {"folds": problem.rows.n_folds, "refit": self._final.refit},
            "best_single": describe_member(single, problem),
            "baselines": self._baselines(reference),
            "warnings": list(self._warnings(failures, ranked[0], finalists.repeats[0])),
        }
        return Delivery(description, self._answers, examples)

    def _warnings(self, failures: list[Trained], best: Record, repeat: Candidate) -> Iterator[str]:
        yield from (f"A final training of trial {failed.candidate.trial} failed: {failed.error}" for failed in failures)
        if "inherits" in best and repeat.starts_from is None:
            yield f"The final trainings began from scratch: weights/{best['trial']}.npz is gone."
        if error := self._errors.get("explanation") or self._errors.get("reliance"):
            yield f"The model could not be explained: {error}"

    def _test_alone(
        self, model: Classify, single: Candidate, repeats: list[Candidate], reference: list[Candidate]
    ) -> dict[str, str]:
        """Request the test predictions of all but the delivered model. Gives the names whose task another one has."""
        if not len(self._test_rows):
            return {}
        alone = {f"repeat_{index}": candidate for index, candidate in enumerate(repeats)}
        alone |= {"best_single": single} | dict(zip(["reference"], reference, strict=False))
        names, duplicates = {model.shares: "before_refit" if self._final.refit else "model"}, {}
        if self._final.refit:
            self._request("before_refit", model)
        for name, candidate in alone.items():
            shares = ((candidate, 1.0),)
            if error := self._trained[candidate].error:
                self._errors[name] = error
            elif names.setdefault(shares, name) == name:
                self._request(name, self._classify(shares))
            else:
                duplicates[name] = names[shares]
        return duplicates

    def _reference(self) -> list[Candidate]:
        problem, epochs = self._queue.problem, min(published.EPOCHS, self._final.epochs)
        if not (self._final.reference and len(self._test_rows) and problem.interface.signal.row_kind.has_time):
            return []
        try:
            genome = reference_genome(problem.interface.signal, problem.rows.largest_training_set)
        except InputError as error:
            self._errors["reference"] = str(error)
            return []
        return [Candidate(-1, genome, training_seed(self._queue.seed, 0), epochs, keep=True)]

    def _refit(self, members: list[Candidate], display: Display) -> None:
        """Train the chosen members again, on the validation rows too."""
        for trained in _train(self._last_queue, members, display, "Refitting").values():
            if trained.error:
                raise RunError(
                    f"Refitting trial {trained.candidate.trial} failed: {trained.error}. "
                    "Run the command again with --config.final.refit=false."
                )

    def _classify(self, shares: tuple[tuple[Candidate, float], ...]) -> Classify:
        return Classify(self._interface, shares, self._queue.folder, self._queue.problem.signals_file, self._test_rows)

    def _examples(self, spec: FeatureSpec) -> dict[str, np.ndarray]:
        """One known segment of each class with its features. Also waits for all that was requested before."""
        problem = self._queue.problem
        firsts = [np.argmax(problem.rows.labels == label) for label in range(problem.interface.n_classes)]
        signals = self._dataset.segments.signals[problem.rows.rows[firsts]]
        self._request("examples", Featurise(spec, signals))
        self._requests.wait("Saving and testing")
        features = self._answers.pop("examples", None)
        if features is None or problem.interface.signal.row_kind.is_table:
            return {}
        examples = {"signals": signals[:, 0], "features": features[:, :, 0]}
        frequencies = spec.band_frequencies()
        return examples if frequencies is None else examples | {"frequencies": frequencies}

    def _baselines(self, reference: list[Candidate]) -> dict[str, Any]:
        baselines: dict[str, Any] = {}
        if "classical" in self._answers:
            baselines["classical"], self._answers["classical"] = self._answers["classical"]
        for candidate in reference:
            genome = candidate.genome.to_json()
            baselines["reference"] = {"name": REFERENCE_TITLE, "genome": genome, "epochs": candidate.epochs}
        for key, name in (("classical", "the standard pipeline"), ("reference", REFERENCE_TITLE)):
            if key in self._errors:
                baselines[key] = {"name": name, "error": self._errors[key]}
        return baselines


def _train(queue: TrainingQueue, candidates: list[Candidate], display: Display, label: str) -> dict[Candidate, Trained]:
    trained: dict[Candidate, Trained] = {}
    queue.add(candidates, lambda cohort, _: trained.update({result.candidate: result for result in cohort}))
    with display.counting(label) as show:
        while len(trained) < len(candidates):
            queue.dispatcher.step()
            show(len(trained), len(candidates))
    return trained

"""The rules that train the best networks again, and deliver one of them, their mean, or each pixel from its best."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evojax_eeg.analysis.ensemble import choose_by_pixel, choose_ensemble
from evojax_eeg.config.settings import Settings
from evojax_eeg.evolution.family import family_of
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.candidate import Trained
from evojax_eeg.fitting.recipe import Ancestor, MemberSpec, Recipe
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.study.final.rule import Choice, Rule
from evojax_eeg.study.search.journal import Record
from evojax_eeg.study.search.queue import training_seed
from evojax_eeg.training.genes import coding_of

_REFIT_COST = 1.2  # a third more rows, but no validation


def lineage(trial: int | None, records: Mapping[int, Record], settings: Settings) -> tuple[Ancestor, ...]:
    """The trial, after those whose weights it went on from."""
    if trial is None:
        return ()
    record = records[trial]
    genome, seed, n_epochs = Genome(record["genome"]), training_seed(settings.seed, trial), len(record["curve"])
    planned = n_epochs if record["status"] == "complete" else epochs_of(genome, settings.train.epochs)
    return (*lineage(record.get("inherits"), records, settings), Ancestor(trial, genome, seed, planned, n_epochs))


def ancestors_of(trial: int, records: Mapping[int, Record], settings: Settings) -> tuple[Ancestor, ...]:
    """Of a final training, which goes on from its trial's weights where the search's trials do."""
    return lineage(trial if settings.search.inherits else None, records, settings)


class FinalistsRule(Rule):
    """The best trial is trained with several seeds, and runners-up that are unlike each other with one."""

    def seconds(self, most: float) -> float | None:
        if not self.journal.ranked():
            return None
        return min(most, sum(self._finalists(most).values()) / self.fitter.queue.dispatcher.n_workers)

    def choose(self, seconds: float) -> Choice | None:
        fitter, final = self.fitter, self.settings.final
        # An estimate from the trials' times is rough, and a deadline is firm.
        finalists = list(self._finalists(seconds / 2 if self.settings.minutes else seconds))
        fitter.request(finalists)
        fitter.requests.wait("Final trainings", finalists)
        lost = {spec.trial for spec in fitter.requests.errors if isinstance(spec, MemberSpec) and spec.rows}
        trained: dict[MemberSpec, Any] = {
            spec: fitter.made(spec).validation
            for spec in finalists
            if spec in fitter.requests.answers and spec.trial not in lost
        }
        if not trained:
            return None
        single = max(trained, key=lambda spec: trained[spec].fitness)
        recipe, outputs = self._combined(trained if final.ensemble else {single: trained[single]})
        agreements = {spec: self.agreement(self._outputs(one)) for spec, one in trained.items()}
        beside = {f"repeat_{index}": Recipe((spec,)) for index, spec in enumerate(finalists[: final.repeats])}
        # Published methods have no offsets, and a mean of probabilities takes none.
        decision = self.workload.target.decision(replace(self.validation, unevenness=0.0), outputs, outputs)
        return Choice(
            replace(recipe, decision=decision).on_rows(len(fitter.known.rows) * self.settings.refits),
            self.agreement(outputs),
            [agreements[spec] for spec in recipe.members],
            agreements[single],
            beside | {"best_single": Recipe((single,))},
            {"model": outputs},
        )

    def _combined(self, trained: Mapping[MemberSpec, Trained]) -> tuple[Recipe, np.ndarray]:
        """With its outputs on the validation rows."""
        outputs = np.array([self._outputs(one) for one in trained.values()])
        weights = choose_ensemble(outputs, self._loss, self.agreement, [one.fitness or 0.0 for one in trained.values()])
        shares = {spec: share for spec, share in zip(trained, weights.tolist(), strict=True) if share}
        return Recipe(tuple(shares), tuple(shares.values())), np.tensordot(weights, outputs, 1)

    def _contenders(self, ranked: Sequence[Record]) -> list[Record]:
        """The best trial of each shape."""
        best_of_shape: dict[Hashable, Record] = {}
        for record in ranked:
            best_of_shape.setdefault(self._shape(record), record)
        return list(best_of_shape.values())

    def _finalists(self, seconds: float) -> dict[MemberSpec, float]:
        """The repeats, and the runners-up that there is time for, each with the seconds that it should take."""
        ranked, final, epochs = self.journal.ranked(), self.settings.final, self.settings.final_epochs
        # Each finalist's programs are loaded again, and its features and predictions compiled for the test set.
        compiling = sum(record["compile_seconds"] for record in ranked) / len(set(map(self._shape, ranked)))
        contenders = self._contenders([record for record in ranked if record["status"] == ranked[0]["status"]])
        finalists: dict[MemberSpec, float] = {}
        for record in contenders[: final.finalists]:
            trial, genome, is_best = record["trial"], Genome(record["genome"]), not finalists
            epoch = (record["seconds"] - record["compile_seconds"]) / len(record["curve"])
            needed = (1 + _REFIT_COST * self.settings.refits) * epoch * epochs_of(genome, epochs) + compiling
            if is_best or sum(finalists.values()) + needed <= seconds * self.fitter.queue.dispatcher.n_workers:
                ancestors = ancestors_of(trial, self.journal.trials, self.settings)
                for repeat in range(final.repeats if is_best else 1):
                    seed = training_seed(self.settings.seed, trial, repeat)
                    finalists[MemberSpec(trial, genome, seed, epochs_of(genome, epochs), ancestors=ancestors)] = needed
        return finalists

    def _shape(self, record: Record) -> Hashable:
        genome = Genome(record["genome"])
        return family_of(genome, self.lineup.families).space.shape_key(genome)

    def _outputs(self, trained: Trained) -> np.ndarray:
        return coding_of(trained.candidate.genome, self.workload.target).snapped(np.asarray(trained.outputs))

    def _loss(self, outputs: np.ndarray) -> float:
        likelihood = self.validation.likelihood
        return float(likelihood.losses(likelihood.scores(outputs), self.validation.labels).mean())


class ByPixelRule(FinalistsRule):
    """For a network that is really one model for each pixel."""

    def _combined(self, trained: Mapping[MemberSpec, Trained]) -> tuple[Recipe, np.ndarray]:
        specs, outputs = list(trained), np.array([one.outputs for one in trained.values()])
        targets = coding_of(specs[0].genome, self.workload.target)
        best = choose_by_pixel(outputs, targets.codes[self.validation.labels])
        used, owners, counts = np.unique(best, return_inverse=True, return_counts=True)
        members, shares = tuple(specs[index] for index in used), tuple((counts / len(best)).tolist())
        spliced = np.take_along_axis(outputs, best[None, None], axis=0)[0]
        return Recipe(members, shares, owners=tuple(owners.tolist())), targets.snapped(spliced)

    def _contenders(self, ranked: Sequence[Record]) -> list[Record]:
        """Pixels can only be exchanged among trials of one shape."""
        return [record for record in ranked if self._shape(record) == self._shape(ranked[0])]

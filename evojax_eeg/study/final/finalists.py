"""Which candidates the final stage trains."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from evojax_eeg.config.final import FinalSettings
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Space
from evojax_eeg.fitting.candidate import Candidate
from evojax_eeg.fitting.settings import epochs_of
from evojax_eeg.study.search.journal import Record
from evojax_eeg.study.search.training_queue import TrainingQueue, training_seed
from evojax_eeg.training.genes import tunes_pixels_apart

_REFIT_COST = 1.2  # a third more rows, but no validation


@dataclass(frozen=True)
class Finalists:
    repeats: list[Candidate]  # the best trial, with several seeds
    others: list[Candidate]  # runners-up, unlike each other, which an ensemble gains from


def choose_finalists(ranked: Sequence[Record], queue: TrainingQueue, final: FinalSettings) -> Finalists:
    space, n_workers = queue.space, queue.dispatcher.n_workers

    # Each finalist's programs are loaded again, and its features and predictions compiled for the test set.
    usual_compile = sum(record["compile_seconds"] for record in ranked) / len({_shape(space, r) for r in ranked})

    def candidate(record: Record, repeat: int = 0) -> Candidate:
        trial, genome = record["trial"], Genome(record["genome"])
        seed, epochs = training_seed(queue.seed, trial, repeat), epochs_of(genome, final.epochs)
        return Candidate(trial, genome, seed, epochs, keep=True, starts_from=queue.saved_weights(trial))

    def expected_seconds(record: Record) -> float:
        epoch_seconds = (record["seconds"] - record["compile_seconds"]) / len(record["curve"])
        trainings = 1 + _REFIT_COST * final.refit
        return trainings * epoch_seconds * epochs_of(record["genome"], final.epochs) + usual_compile

    best, *runners_up = _distinct(ranked, space)[: final.finalists]
    seconds_left = 60 * final.max_minutes * n_workers - final.repeats * expected_seconds(best)
    others = []
    for record in runners_up:
        if not final.max_minutes or expected_seconds(record) <= seconds_left:
            seconds_left -= expected_seconds(record)
            others.append(record)
    others.sort(key=expected_seconds, reverse=True)  # long ones first, so that the workers end together
    return Finalists([candidate(best, repeat) for repeat in range(final.repeats)], list(map(candidate, others)))


def _distinct(ranked: Sequence[Record], space: Space) -> list[Record]:
    """The best trial of each shape; but pixels can only be exchanged among trials of one shape."""
    ranked = [record for record in ranked if record["status"] == ranked[0]["status"]]
    if tunes_pixels_apart(ranked[0]["genome"]):
        return [record for record in ranked if _shape(space, record) == _shape(space, ranked[0])]
    best_of_shape: dict[Hashable, Record] = {}
    for record in ranked:
        best_of_shape.setdefault(_shape(space, record), record)
    return list(best_of_shape.values())


def _shape(space: Space, record: Record) -> Hashable:
    return space.shape_key(Genome(record["genome"]))

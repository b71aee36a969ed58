"""Which candidates the final stage trains."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from evojax_eeg.config.settings import Settings
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.evolution.space import Space
from evojax_eeg.study.journal import Record
from evojax_eeg.study.training_queue import training_seed
from evojax_eeg.training.progress import Candidate

_REFIT_COST = 1.2  # a third more rows, but no validation


@dataclass(frozen=True)
class Finalists:
    repeats: list[Candidate]  # the best trial, with several seeds
    others: list[Candidate]  # runners-up, each of another shape: an ensemble gains from unlike members


def choose_finalists(ranked: Sequence[Record], space: Space, settings: Settings, n_workers: int) -> Finalists:
    final, epochs = settings.final, settings.final_epochs

    # Each finalist's programs are loaded again, and its features and predictions compiled for the test set.
    usual_compile = sum(record["compile_seconds"] for record in ranked) / len({_shape(space, r) for r in ranked})

    def candidate(record: Record, repeat: int = 0) -> Candidate:
        seed = training_seed(settings.seed, record["trial"], repeat)
        return Candidate(record["trial"], Genome(record["genome"]), seed, epochs, keep=True)

    def expected_seconds(record: Record) -> float:
        epoch_seconds = (record["seconds"] - record["compile_seconds"]) / len(record["curve"])
        trainings = 1 + _REFIT_COST * settings.refits
        return trainings * epoch_seconds * epochs + usual_compile

    best_of_shape: dict[Hashable, Record] = {}
    for record in ranked:
        if record["status"] == ranked[0]["status"]:
            best_of_shape.setdefault(_shape(space, record), record)
    best, *runners_up = list(best_of_shape.values())[: final.finalists]
    seconds_left = 60 * final.max_minutes * n_workers - final.repeats * expected_seconds(best)
    others = []
    for record in runners_up:
        if not final.max_minutes or expected_seconds(record) <= seconds_left:
            seconds_left -= expected_seconds(record)
            others.append(record)
    others.sort(key=expected_seconds, reverse=True)  # long ones first, so that the workers end together
    return Finalists([candidate(best, repeat) for repeat in range(final.repeats)], list(map(candidate, others)))


def _shape(space: Space, record: Record) -> Hashable:
    return space.shape_key(Genome(record["genome"]))

"""The trials among which a blend is sought, from the out-of-fold scores that they have left."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from evojax_eeg.analysis.blend import Blender
from evojax_eeg.analysis.validation import Validation
from evojax_eeg.evolution.contenders import Contender, Contenders
from evojax_eeg.evolution.family import Family, family_of
from evojax_eeg.evolution.portfolio import Advice
from evojax_eeg.storage import NPZ_ERRORS, replacing
from evojax_eeg.study.search.journal import Journal

_IN_MEMORY = 512
_SHORTLIST = 4, 40  # of a family's best trials, the fewest and the most among which its members are sought
_GUESSES = 4
_QUICK, _THOROUGH = (2000, 0), (6000, 3e6)  # the most rows that are looked at; and scores in all, beyond the fewest


@dataclass(frozen=True)
class Leaders:
    contenders: dict[int, Contender]  # by first trial, the fittest first
    scores: dict[int, np.ndarray]  # each one's mean over its draws of the folds, for every validation row
    rows: np.ndarray  # those that the blender looks at
    blender: Blender

    @property
    def fittest(self) -> int:
        return next(iter(self.contenders))


@dataclass(frozen=True)
class OutOfFold:
    folder: Path
    families: Sequence[Family]
    validation: Validation

    def store(self, trial: int, outputs: np.ndarray) -> None:
        with replacing(self.folder / f"{trial}.npy", binary=True) as file:
            np.save(file, self.validation.likelihood.scores(outputs).astype(np.float32))

    @cached_property
    def scores(self) -> Callable[[int], np.ndarray | None]:
        """An ended trial's. None if the file is lost."""

        @lru_cache(_IN_MEMORY)
        def read(trial: int) -> np.ndarray | None:
            try:
                scores = np.load(self.folder / f"{trial}.npy")
            except NPZ_ERRORS:
                return None
            return scores if scores.shape == self.validation.codes.shape else None

        return read

    def contenders(self, journal: Journal, without: Collection[int]) -> list[Contenders]:
        """Of each family."""
        by_family = {family.name: Contenders() for family in self.families}
        for proposal in journal.asked:
            its = by_family[family_of(proposal.genome, self.families).name]
            its.add(proposal)
            record = journal.trials.get(proposal.trial)
            if record and record["status"] == "complete" and proposal.trial not in without:
                its.tell(proposal.trial, record["fitness"])
        return list(by_family.values())

    def leaders(self, contenders: Sequence[Contenders], quick: bool) -> Leaders | None:
        (most_rows, most_scores), (n_rows, width) = _QUICK if quick else _THOROUGH, self.validation.codes.shape
        n_best = int(np.clip(most_scores / (min(n_rows, most_rows) * width * len(contenders)), *_SHORTLIST))
        rows, validation = self.validation.thinned(most_rows)
        leaders, scores, families, defaults = {}, {}, [], set()
        for family, its in zip(self.families, contenders, strict=True):
            families.append(thinned := dict[int, np.ndarray]())
            for leader in its.leaders(n_best, _GUESSES):
                trial, draws = leader.proposal.trial, [self.scores(trial) for trial in leader.fitnesses]
                if kept := [draw for draw in draws if draw is not None]:
                    leaders[trial], scores[trial] = leader, np.mean(kept, axis=0)
                    thinned[trial] = scores[trial][rows]
                    # A network's first guess is cut short for time, so it stands for no default.
                    defaults |= {trial} if leader.is_guess or family.in_lanes else set()
        ranked = dict(sorted(leaders.items(), key=lambda pair: (-pair[1].fitness, pair[0])))
        return Leaders(ranked, scores, rows, Blender(families, defaults, validation)) if ranked else None

    def advice(self, contenders: Sequence[Contenders]) -> Advice | None:
        if not (leaders := self.leaders(contenders, quick=True)):
            return None
        blend = leaders.blender.blend(checks=False)
        return Advice(leaders.blender.additions(blend.shares), blend.effective_size)

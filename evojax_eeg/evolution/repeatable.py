"""`search.repeatable`: a search whose trials depend neither on its workers, nor on the clock, nor on stops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from evojax_eeg.evolution.cohorts import ONE_SEAT, Capacity
from evojax_eeg.evolution.family import Family, family_of
from evojax_eeg.evolution.portfolio import Portfolio
from evojax_eeg.evolution.trials import Outcome, Proposal


class Repeatable:
    """Stands before a portfolio, which is asked until `look_ahead` trials are open, and then told of the oldest.

    A resumed search is asked everything again, so that it has the very state of one that never stopped. `on_parting`
    hears of the first trial that then differs from the journal's, from which on the journal's trials are adopted.
    """

    def __init__(
        self,
        begin: Callable[[], Portfolio],
        families: Sequence[Family],
        look_ahead: int,
        on_parting: Callable[[int], None],
    ) -> None:
        self._begin, self._families, self._look_ahead, self._on_parting = begin, families, look_ahead, on_parting
        self._portfolio = begin()
        self._proposals: list[Proposal] = []
        self._outcomes: dict[int, Outcome] = {}
        self._n_asked = self._n_told = 0
        self._waits = False  # the portfolio has nothing to propose until it is told more

    def restore(self, proposal: Proposal) -> None:
        self._proposals.append(proposal)

    def tell(self, outcome: Outcome) -> None:
        genome = self._proposals[outcome.trial].genome
        family = family_of(genome, self._families)
        share = len(outcome.curve) / family.epochs if outcome.status == "pruned" else 1
        estimate = share * family.seconds(genome)
        self._outcomes[outcome.trial] = replace(outcome, seconds=estimate, compile_seconds=0.0, cohort_size=1)

    def ask(
        self, limit: int, seconds: float = math.inf, capacity: Capacity = ONE_SEAT, in_lanes: bool | None = None
    ) -> list[Proposal]:
        """Only `limit` is heeded."""
        n_known = len(self._proposals)
        while len(self._proposals) == n_known:
            if self._n_asked - self._n_told < self._look_ahead and not self._waits:
                self._take(self._portfolio.ask(limit + n_known - self._n_asked))
            elif self._n_told < self._n_asked and self._n_told in self._outcomes:
                self._portfolio.tell(self._outcomes[self._n_told])
                self._n_told, self._waits = self._n_told + 1, False
            elif self._n_told == self._n_asked < n_known:
                self._adopt_the_journal()
            else:
                break
        return self._proposals[n_known:]

    def _take(self, proposals: list[Proposal]) -> None:
        self._waits = not proposals
        for proposal in proposals:
            if proposal.trial == len(self._proposals):
                self._proposals.append(proposal)
            elif proposal != self._proposals[proposal.trial]:
                self._adopt_the_journal()
                return
            self._n_asked += 1

    def _adopt_the_journal(self) -> None:
        self._on_parting(self._n_asked)
        self._portfolio = self._begin()
        for proposal in self._proposals:
            self._portfolio.restore(proposal)
        self._n_asked, self._n_told, self._waits = len(self._proposals), 0, False

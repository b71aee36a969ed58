"""The searches that a run's protocols call for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from evojax_eeg.analysis.pooling import Pooling
from evojax_eeg.config.settings import Settings
from evojax_eeg.data.dataset import Dataset, recut
from evojax_eeg.study.protocols import folds, group_left_out, within_subject
from evojax_eeg.study.protocols.division import Part, Protocol
from evojax_eeg.study.study import Study
from evojax_eeg.study.workfolder import WorkFolder

# Where several are chosen, a later one divides each part of an earlier one. With none, the data's own split holds.
PROTOCOLS = (within_subject.PROTOCOL, folds.PROTOCOL, group_left_out.PROTOCOL)


@dataclass(frozen=True, eq=False)
class Plan:
    """One folder of a run, and the parts that test in its place, if there are any."""

    name: str  # empty for the run's own folder
    study: Study
    protocol: Protocol | None = None
    parts: Sequence[tuple[Part, "Plan"]] = ()

    @property
    def searches(self) -> bool:
        return not (self.protocol and self.protocol.parts_deliver)

    @property
    def pooling(self) -> Pooling:
        return Pooling.ONE_MODEL if not self.protocol else Pooling.IN_TURN if self.searches else Pooling.BY_SUBJECT

    def in_order(self) -> Iterator["Plan"]:
        """Every folder, each after its parts."""
        for _, plan in self.parts:
            yield from plan.in_order()
        yield self


def make_plan(settings: Settings, dataset: Dataset, folder: WorkFolder) -> Plan:
    chosen = [protocol for protocol in PROTOCOLS if protocol.is_chosen(settings.final)]
    return _plan("", settings, dataset, folder, chosen, 1)


def _plan(
    name: str, settings: Settings, dataset: Dataset, folder: WorkFolder, protocols: list[Protocol], n_searches: int
) -> Plan:
    """`n_searches` is how many such folders share the run's time."""
    if not protocols:
        return Plan(name, Study(settings, dataset, folder, n_searches))
    protocol, *inner = protocols
    whole, parts = protocol.divide(settings, dataset, folder)
    n_searches *= len(parts) + (not protocol.parts_deliver)
    study, plans = Study(settings, whole, folder, n_searches), []
    for part in parts:
        its_dataset, nearest = recut(part.dataset, part.settings.data, part.folder.store)
        part = part._replace(dataset=its_dataset, rows=part.rows[nearest])
        label = part.name if protocol.parts_deliver else f"{name} without {part.name}".strip()
        plans.append((part, _plan(label, part.settings, part.dataset, part.folder, inner, n_searches)))
    return Plan(name, study, protocol, plans)

"""The `final.*` keys of the config."""

from dataclasses import dataclass

from evojax_eeg.genes import SWITCH, check_keys, number, whole

# These decide which rows are tested, so a work folder refuses a change to them.
PROTOCOL_KEYS = ("leave_one_group_out",)


@dataclass(frozen=True)
class FinalSettings:
    repeats: int = 3
    finalists: int = 3
    epochs: int = 0
    max_minutes: float = 0.0
    ensemble: bool = True
    refit: bool = False
    reference: bool = True
    leave_one_group_out: bool = False

    def __post_init__(self) -> None:
        counts = {"repeats": whole(1), "finalists": whole(1), "epochs": whole(0), "max_minutes": number(0)}
        switches = dict.fromkeys(("ensemble", "refit", "reference", "leave_one_group_out"), SWITCH)
        check_keys("final", self, counts | switches)

"""Numbers and lists as the report writes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from evojax_eeg.evolution.architecture import is_architecture
from evojax_eeg.evolution.morphisms import is_graph
from evojax_eeg.targets.table import target_of

Json = Mapping[str, Any]

MISSING = "\N{EN DASH}"
SCORE_NAMES = {
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "kappa": "Kappa",
    "macro_f1": "Macro F1",
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "pixel_f1": "Pixel F1",
    "r2": "R²",
    "mae": "MAE",
    "rmse": "RMSE",
    "bias": "Mean error",
    "pearson": "Pearson's r",
    "coverage": "Interval coverage",
}
ERRORS = ("mae", "rmse", "bias")  # in the target's unit


def decimal(value: float | None) -> str:
    return MISSING if value is None else f"{round(value, 3) + 0.0:.3f}".replace("-", "\N{MINUS SIGN}")


def amount(value: float | None) -> str:
    """In a unit of any size."""
    if value is None:
        return MISSING
    return (f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}").replace("-", "\N{MINUS SIGN}")


def score(value: float | None, metric: str) -> str:
    return amount(value) if metric in (*ERRORS, "false_alarms_per_hour") else decimal(value)


def percent(value: float | None) -> str:
    return MISSING if value is None else f"{value:.1%}"


def integer(value: int | None) -> str:
    return MISSING if value is None else f"{value:,}"


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    if seconds < 120:
        return f"{seconds:.{int(seconds < 10)}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def energy(joules: float | None) -> str:
    if joules is None:
        return "not measured"
    watt_hours = joules / 3600
    return f"{watt_hours:,.{3 if watt_hours < 1 else 1}f} Wh"


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def band_name(low: float, high: float) -> str:
    return f"{low:g}\N{EN DASH}{float(f'{high:.3g}'):g} Hz"


def listing(items: Iterable[str], conjunction: str = "and") -> str:
    *most, last = items
    return f"{', '.join(most)} {conjunction} {last}" if most else last


def shorten(text: str, limit: int) -> str:
    """One line, cut in the middle: names that share a start usually differ at the end."""
    text = " ".join(text.split())
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[-((limit - 1) // 2) :]}"


def gene_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "; ".join(f"{part} {', '.join(lines)}".strip() for part, lines in gene_parts(value).items())
    return f"{value:g}" if isinstance(value, float) else str(value)


def gene_parts(value: Sequence[Any]) -> dict[str, list[str]]:
    """A nested gene as named parts, each of a few short texts."""
    if is_architecture(value):
        return {f"block {depth}": operations(block) for depth, block in enumerate(value, 1)}
    if is_graph(value):
        stages = {f"stage {depth}": [" → ".join(map(str, stage))] for depth, stage in enumerate(value[0], 1)}
        return stages | {"skips": [f"{start + 1} to {end + 1}" for start, end in value[1]] or ["none"]}
    return {"": [", ".join(map(str, value))]}


def fitness_name(run: Json) -> str:
    return target_of(run["data"]["class_names"]).fitness(run["config"]["train"].get("fitness", "kappa")).name


def operations(block: Iterable[tuple[str, int, int]]) -> list[str]:
    return [f"{kind} {size}\N{MULTIPLICATION SIGN}{size}/{width}" if width else kind for kind, size, width in block]

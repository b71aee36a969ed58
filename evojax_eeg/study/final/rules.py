"""The table of rules for choosing a model's members."""

from evojax_eeg.study.final.blend import BlendRule
from evojax_eeg.study.final.finalists import ByPixelRule, FinalistsRule
from evojax_eeg.study.final.rule import Rule

RULES: dict[str, type[Rule]] = {"blend": BlendRule, "finalists": FinalistsRule, "by_pixel": ByPixelRule}

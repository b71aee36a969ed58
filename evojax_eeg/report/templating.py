"""The pages' templates, which escape all text and can word numbers."""

from functools import cache

import jinja2

from evojax_eeg.report import recipe, trials, wording


def template(name: str) -> jinja2.Template:
    return environment().get_template(name)


@cache  # it keeps the compiled templates
def environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("evojax_eeg.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (
        wording.count,
        wording.decimal,
        wording.duration,
        wording.energy,
        wording.gene_value,
        wording.integer,
        wording.p_value,
        wording.percent,
        wording.score,
        trials.training_seconds,
        recipe.member_noun,
        recipe.model_words,
        recipe.refit_words,
    )
    environment.filters |= {function.__name__: function for function in filters}
    environment.filters["score_name"] = wording.SCORE_NAMES.get
    return environment

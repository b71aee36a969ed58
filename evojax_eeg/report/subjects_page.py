"""report.html of a run within subjects, which has no model or search of its own to show."""

from evojax_eeg.report import findings
from evojax_eeg.report.canvas import embed
from evojax_eeg.report.methods.evaluation import evaluation_sentences, within_subject_sentence
from evojax_eeg.report.model import figures as model_figures
from evojax_eeg.report.scores import score_parts
from evojax_eeg.report.targets.table import words_of_run
from evojax_eeg.report.templating import template
from evojax_eeg.report.wording import Json


def render_subjects(run: Json, result: Json) -> str:
    test, figures = result["test"], {}
    if "confusion" in test and not test.get("patterns"):
        figures["confusion"] = embed(model_figures.confusion, test["confusion"], run["data"]["class_names"])
    methods = [within_subject_sentence(run, len(result["outer"]["groups"])), *evaluation_sentences(run, result)]
    return template("subjects.html").render(
        run=run,
        data=run["data"],
        words=words_of_run(run),
        result=result,
        summary=findings.summary(run, [], result),
        warnings=findings.warnings(run, result),
        methods=" ".join(methods),
        figures=figures,
        **score_parts(run, result),
    )

"""Writes report.html from whatever a work folder holds, during a search or after it."""

from typing import Any

from evojax_eeg.evolution.genome import Genome
from evojax_eeg.features.spec import FeatureSpec
from evojax_eeg.genes import SignalShape
from evojax_eeg.models.table import MODELS
from evojax_eeg.report.trials import spaces
from evojax_eeg.report.wording import count
from evojax_eeg.storage import read_json, replacing
from evojax_eeg.study.final.delivery import Delivery
from evojax_eeg.study.protocols.subjects_report import has_subjects, write_subjects_report
from evojax_eeg.study.search.journal import Journal
from evojax_eeg.study.workfolder import WorkFolder
from evojax_eeg.targets.table import target_of
from evojax_eeg.training.genes import coding_of


def write_report(folder: WorkFolder) -> None:
    from evojax_eeg.report.page import render_report  # Matplotlib is slow to import

    folder.refuse_a_refit()
    if has_subjects(folder):
        write_subjects_report(folder)
        return
    run, journal = folder.read_run(), Journal(folder.path)
    result = read_json(folder.result_file) if folder.result_file.exists() else None
    if result and result["basis"]["trials"] != len(journal.trials):  # the search is being extended
        result = None
    delivery = Delivery.load(folder.delivery_file) if result else None
    drawn = journal.ranked()[:1] if len(spaces(run)) == 1 else []  # several families have no one network to draw
    genomes = (Genome(record["genome"]) for record in drawn if record["genome"]["model"] in MODELS)
    network = next((_stages(genome, run["data"]) for genome in genomes), None)
    page = render_report(run, list(journal.trials.values()), result, delivery.examples if delivery else None, network)
    with replacing(folder.report_file) as file:
        file.write(page)


def _stages(genome: Genome, data: dict[str, Any]) -> list[list[str]]:
    signal = SignalShape(data["n_chans"], data["n_times"], data["sfreq"])
    shape = FeatureSpec.of(genome, signal, False, tuple(data["channel_names"])).unselected.shape
    targets = coding_of(genome, target_of(data["class_names"]))
    transform = [f"{genome['transform']}, {count(shape.n_steps, 'step')} x {shape.n_bands}"]
    return [
        *(
            [[f"signal, {signal.n_chans} x {signal.n_times}"], transform]
            if signal.row_kind.has_time
            else [[f"{signal.n_chans} features"]]
        ),
        *([[f"{len(genome['features'])} selected features"]] if "features" in genome else []),
        *MODELS[genome["model"]].stages(genome),
        [f"dense, {targets.n_outputs}" + " pixels" * targets.on_pixels],
    ]

"""A classifier as an Orbax checkpoint: named arrays and a JSON description, tied to no device and with no pickle."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.errors import InputError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.storage import FORMAT_VERSION, check_format


def save_classifier(classifier: Classifier, folder: Path) -> None:
    import orbax.checkpoint as ocp  # slow to import, and most workers never need it

    interface = classifier.interface
    description = {
        "format_version": FORMAT_VERSION,
        "preprocessing": interface.preprocessing.to_json(),
        "standardize": interface.standardize,
        "class_names": list(interface.class_names),
        "pools_logits": interface.pools_logits,
        "aligned": interface.aligned,
        "members": [
            {"genome": member.genome.to_json(), "share": member.share, "temperature": member.temperature}
            for member in classifier.members
        ],
    }
    arrays = {f"member_{index}": member.arrays(interface) for index, member in enumerate(classifier.members)}
    staging = folder.absolute().with_name(f".{folder.name}.part")
    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir(parents=True)
    items = ocp.args.Composite(arrays=ocp.args.PyTreeSave(arrays), description=ocp.args.JsonSave(description))
    with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
        checkpointer.save(staging / "new", items)
    if folder.exists():
        folder.rename(staging / "old")
    (staging / "new").rename(folder)
    shutil.rmtree(staging)


def load_classifier(folder: Path) -> Classifier:
    import orbax.checkpoint as ocp

    if not folder.is_dir():
        if subjects := sorted((folder.parents[1] / "subjects").glob("*")):
            raise InputError(
                f"{folder.parents[1]} holds a model for each subject. Give one's folder, such as {subjects[0]}."
            )
        raise InputError(f"{folder} does not exist, so the search has not ended. Run its command again to finish it.")
    items = ocp.args.Composite(arrays=ocp.args.PyTreeRestore(), description=ocp.args.JsonRestore())
    try:
        with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
            restored = checkpointer.restore(folder.absolute(), items)
        check_format(restored.description, folder)
        return _classifier(restored.description, restored.arrays)
    except InputError:
        raise
    except Exception as error:  # Orbax and TensorStore report damage with many kinds of error
        cause = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise InputError(
            f"The checkpoint {folder} is damaged ({cause}). Delete it and run the search's command again to rebuild it."
        ) from error


def _classifier(description: dict[str, Any], arrays: dict[str, Any]) -> Classifier:
    preprocessing = Preprocessing.from_json(description["preprocessing"])
    switches = (description.get(key, False) for key in ("pools_logits", "aligned"))
    interface = Interface(preprocessing, description["standardize"], tuple(description["class_names"]), *switches)
    members = []
    for index, entry in enumerate(description["members"]):
        genome = Genome(entry["genome"])
        member: Any = LEARNERS[genome["model"]].restore(genome, arrays[f"member_{index}"], interface)
        members.append(replace(member, share=entry["share"], temperature=entry.get("temperature", 1.0)))
    return Classifier(interface, tuple(members))

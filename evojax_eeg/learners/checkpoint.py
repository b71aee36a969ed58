"""A classifier as an Orbax checkpoint: named arrays and a JSON description, tied to no device and with no pickle."""

import shutil
import tempfile
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import jax
import numpy as np

from evojax_eeg.analysis.context import ContextStep
from evojax_eeg.analysis.detector import Detector
from evojax_eeg.data.names import some
from evojax_eeg.data.preprocessing import Preprocessing
from evojax_eeg.errors import InputError, RunError
from evojax_eeg.evolution.genome import Genome
from evojax_eeg.fitting.interface import Interface
from evojax_eeg.learners.classifier import Classifier
from evojax_eeg.learners.families import LEARNERS
from evojax_eeg.storage import FORMAT_VERSION, check_format
from evojax_eeg.targets.base import Decision
from evojax_eeg.targets.table import target_from_json


def save_classifier(classifier: Classifier, folder: Path) -> None:
    import orbax.checkpoint as ocp  # slow to import, and most workers never need it

    interface = classifier.interface
    description = {
        "format_version": FORMAT_VERSION,
        "preprocessing": interface.preprocessing.to_json(),
        "standardize": interface.standardize,
        "target": vars(interface.target),
        "decision": vars(interface.decision),
        "context": vars(interface.context),
        "detector": interface.detector and interface.detector.to_json(),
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
    items = ocp.args.Composite(arrays=ocp.args.PyTreeSave(arrays), description=ocp.args.JsonSave(description))
    # Orbax takes the path for a glob, and under "study [2024]" would silently leave its work half done.
    with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as plain:
        with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
            checkpointer.save(Path(plain, "new"), items)
        shutil.copytree(Path(plain, "new"), staging / "new")
    _check_saved(staging / "new", arrays, folder)
    if folder.exists():
        folder.rename(staging / "old")
    (staging / "new").rename(folder)
    shutil.rmtree(staging)


def is_checkpoint(folder: Path) -> bool:
    return (folder / "_CHECKPOINT_METADATA").is_file()


def load_classifier(folder: Path) -> Classifier:
    if not folder.is_dir():
        raise InputError(_why_absent(folder.parents[1]))
    try:
        description, arrays = _restored(folder)
        check_format(description, folder)
        if unknown := {member["genome"]["model"] for member in description["members"]} - LEARNERS.keys():
            raise InputError(
                f"{folder} holds the family {some(unknown)}, which this release lacks. Upgrade evojax-eeg."
            )
        return _classifier(description, arrays)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"The model in {folder} needs a package that is missing ({error}). Install it.") from error
    except Exception as error:  # Orbax and TensorStore report damage with many kinds of error
        if isinstance(error, PermissionError) or "Permission denied" in str(error):
            raise InputError(f"The checkpoint {folder} may not be read. Check its permissions.") from error
        raise InputError(
            f"The checkpoint {folder} is damaged ({_cause(error)}). Delete it and run the search's command again to "
            "rebuild it."
        ) from error


def _why_absent(workdir: Path) -> str:
    if not workdir.exists():
        siblings = [path.name for path in workdir.parent.iterdir()] if workdir.parent.is_dir() else []
        alike = [f" Did you mean {workdir.with_name(name)}?" for name in get_close_matches(workdir.name, siblings, 1)]
        return f"{workdir} does not exist. Give a search's work folder.{''.join(alike)}"
    if subjects := sorted((workdir / "subjects").glob("*")):
        return f"{workdir} holds a model for each subject. Give one's folder, such as {subjects[0]}."
    if (workdir / "run.json").exists():
        return f"{workdir} has no checkpoint, so the search has not ended. Run its command again to finish it."
    nearby = [*sorted(workdir.glob("*/run.json")), *filter(Path.exists, [workdir.with_name("run.json")])]
    example = f", such as {nearby[0].parent}" if nearby else ""
    return f"{workdir} is no work folder: it holds no run.json and no checkpoints. Give a search's folder{example}."


def _restored(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    import orbax.checkpoint as ocp

    items = ocp.args.Composite(arrays=ocp.args.PyTreeRestore(), description=ocp.args.JsonRestore())
    with tempfile.TemporaryDirectory(prefix="evojax-eeg-") as plain:
        alias, unmerged = Path(plain, "model"), folder / "arrays" / "ocdbt.process_0"
        # Under a path with brackets, earlier releases left the arrays in the writing process's folder alone.
        if unmerged.is_dir() and not unmerged.with_name("manifest.ocdbt").exists():
            shutil.copytree(folder, alias)
            shutil.copytree(unmerged, alias / "arrays", dirs_exist_ok=True)
        else:  # Orbax also rewrites backslashes and URL schemes in a path
            alias.symlink_to(folder.absolute())
        with ocp.Checkpointer(ocp.CompositeCheckpointHandler()) as checkpointer:
            restored = checkpointer.restore(alias, items)
    return restored.description, restored.arrays


def _check_saved(written: Path, arrays: dict[str, Any], folder: Path) -> None:
    try:
        description, restored = _restored(written)
        jax.tree.map(np.testing.assert_array_equal, *(jax.tree.leaves(tree) for tree in (restored, arrays)))
        _classifier(description, restored)
    except Exception as error:
        raise RunError(
            f"The model that was saved for {folder} cannot be read back ({_cause(error)}). The trials are kept: check "
            "the disk or move the work folder, and run the same command again."
        ) from error


def _cause(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0][:200]


def _classifier(description: dict[str, Any], arrays: dict[str, Any]) -> Classifier:
    preprocessing = Preprocessing.from_json(description["preprocessing"])
    target = target_from_json(description.get("target") or {"class_names": description["class_names"]})
    switches = {key: description.get(key, False) for key in ("pools_logits", "aligned")}
    decision = Decision.from_json(description.get("decision", {}))
    context = ContextStep.from_json(description.get("context", {}))
    detector = Detector.from_json(entry) if (entry := description.get("detector")) else None
    interface = Interface(
        preprocessing,
        description["standardize"],
        target,
        **switches,
        decision=decision,
        context=context,
        detector=detector,
    )
    members = []
    for index, entry in enumerate(description["members"]):
        genome = Genome(entry["genome"])
        member: Any = LEARNERS[genome["model"]].restore(genome, arrays[f"member_{index}"], interface)
        members.append(replace(member, share=entry["share"], temperature=entry.get("temperature", 1.0)))
    return Classifier(interface, tuple(members))

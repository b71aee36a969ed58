"""One process of the peer, on one core: `python -m benchmarks.peer.run FOLDER INDEX`. FOLDER holds job.json."""

import json
import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import optuna
import torch
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState

from benchmarks.peer import features, training
from evojax_eeg.analysis.fitness import kappa
from evojax_eeg.data.dataset import load_dataset
from evojax_eeg.data.settings import DataSettings
from evojax_eeg.evolution.stopping import FIRST_EPOCH, MIN_CURVES, RUNG_RULES


class Peer:
    def __init__(self, folder):
        self.folder, self.job = folder, json.loads((folder / "job.json").read_text())
        self.dataset = load_dataset(DataSettings(**self.job["data"]), self.job["seed"], folder / "store")
        segments, parts = self.dataset.segments, self.dataset.parts
        self.signals, self.labels = (
            segments.signals[parts != "test"],
            torch.tensor(segments.labels[parts != "test"]).long(),
        )
        self.train, self.validation = (
            torch.from_numpy(np.flatnonzero(parts[parts != "test"] == part)) for part in ("train", "validation")
        )

    def fitnesses(self, genes, features_of, epochs):
        for model in training.train(genes, features_of, self.labels, self.train, epochs):
            predicted = training.predict(model, features_of, self.validation)
            yield model, kappa(self.labels[self.validation].numpy(), predicted, int(self.labels.max()) + 1)

    def cached_features(self, genes):
        return features.normalised(genes, features.cached(genes, self.signals, self.folder), self.train).__getitem__

    def features_in_every_epoch(self, genes):
        transform = features.make_transform(genes, self.signals.shape[-1], both_orders=True)
        return lambda rows: features.normalised(genes, transform(self.signals[rows.numpy()]))

    def train_listed(self):
        """Each process takes the next candidate that none has taken."""
        source = self.features_in_every_epoch if self.job["mode"] == "recipe" else self.cached_features
        for index, genes in enumerate(self.job["genomes"]):
            try:
                (self.folder / f"taken-{index}").mkdir()
            except FileExistsError:
                continue
            features_of = source(genes)
            start = time.process_time()
            fitness = max(fitness for _, fitness in self.fitnesses(genes, features_of, self.job["epochs"]))
            result = {"fitness": fitness, "seconds": time.process_time() - start, "process": os.getpid()}
            (self.folder / f"result-{index}.json").write_text(json.dumps(result))

    def study(self, index):
        first_rung = max(math.ceil(RUNG_RULES[0][0] * self.job["epochs"]), FIRST_EPOCH)  # the same grace as ours
        return optuna.create_study(
            study_name="peer",
            storage=JournalStorage(JournalFileBackend(str(self.folder / "optuna.log"))),
            sampler=optuna.samplers.TPESampler(seed=100 * self.job["seed"] + index, constant_liar=True),
            pruner=optuna.pruners.HyperbandPruner(first_rung, max(first_rung, self.job["epochs"])),
            direction="maximize",
            load_if_exists=True,
        )

    def suggest(self, trial):
        def value(name, options):
            if len(options) == 1:
                return options[0]
            if isinstance(options[0], str):
                return trial.suggest_categorical(name, options)
            return sorted(options)[trial.suggest_int(name, 0, len(options) - 1)]  # so that TPE knows their order

        transform = value("transform", self.job["space"]["transform"])
        inactive = set().union(*features.GENES.values()) - set(features.GENES[transform])
        return {name: value(name, options) for name, options in self.job["space"].items() if name not in inactive}

    def objective(self, trial):
        genes, best = self.suggest(trial), -1.0
        trial.set_user_attr("genes", genes)
        may_prune = len(trial.study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])) >= MIN_CURVES
        for epoch, (model, fitness) in enumerate(
            self.fitnesses(genes, self.cached_features(genes), self.job["epochs"]), 1
        ):
            if fitness > best:
                best = fitness
                torch.save(model.state_dict(), self.folder / f"weights-{trial.number}.pt")
            trial.report(best, epoch)
            # Asked even of a trial that is spared, since asking is what enters its score in a rung.
            if epoch < self.job["epochs"] and trial.should_prune() and may_prune:
                raise optuna.TrialPruned
        return best

    def test(self):
        """Score the best trial, and its genome refitted as ours are: with the validation rows, for `final_epochs`."""
        study, is_test = self.study(0), self.dataset.parts == "test"
        genes, segments = study.best_trial.user_attrs["genes"], self.dataset.segments
        known = torch.arange(len(self.labels))
        test_rows = len(known) + torch.arange(int(is_test.sum()))
        values = [features.cached(genes, self.signals, self.folder), features.compute(genes, segments.signals[is_test])]
        searched, whole = (features.normalised(genes, np.concatenate(values), rows) for rows in (self.train, known))
        best, _ = training.build(genes, searched, len(segments.class_names))
        best.load_state_dict(torch.load(self.folder / f"weights-{study.best_trial.number}.pt"))
        *_, refitted = training.train(genes, whole.__getitem__, self.labels, known, self.job["final_epochs"])
        result = {"trials": sum(trial.state.is_finished() for trial in study.trials)}
        for name, model, tensor in (("accuracy", best, searched), ("refitted", refitted, whole)):
            result[name] = np.mean(training.predict(model, tensor.__getitem__, test_rows) == segments.labels[is_test])
        (self.folder / "test.json").write_text(json.dumps(result))


def main(folder, index):
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    peer = Peer(folder)
    torch.manual_seed(100 * peer.job["seed"] + index)
    if peer.job["mode"] == "search":
        peer.study(index).optimize(peer.objective, catch=(ValueError, RuntimeError))  # until it is stopped
    elif peer.job["mode"] == "test":
        peer.test()
    else:
        peer.train_listed()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))

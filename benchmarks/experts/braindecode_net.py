"""One of braindecode's networks, trained on one core for some CPU seconds, as its tutorials do.

python -m benchmarks.experts.braindecode_net TASK_FOLDER OUTPUT.npy EEGNet|ShallowFBCSPNet SECONDS

Imports and reading are outside its time. The epoch with the lowest validation loss is kept.
"""

import copy
import math
import sys
import time
from pathlib import Path

import numpy as np
import torch
from braindecode.models import EEGNet, ShallowFBCSPNet

from benchmarks.experts.task import read_task

BATCH, MOST_EPOCHS = 32, 200


def network(name, task):
    """Kernels keep their published lengths in seconds, where the segment allows."""
    _, n_chans, n_times = task.signals.shape
    sizes = {"n_chans": n_chans, "n_outputs": int(task.labels.max()) + 1, "n_times": n_times}
    if name == "EEGNet":
        return EEGNet(**sizes, kernel_length=min(round(task.sfreq / 2), n_times // 2)), 1e-3
    pool = min(round(0.3 * task.sfreq), n_times // 2)
    lengths = {"filter_time_length": round(task.sfreq / 10), "pool_time_length": pool, "pool_time_stride": pool // 5}
    return ShallowFBCSPNet(**sizes, **lengths, final_conv_length="auto"), 6.25e-4


def predictions(name, task, seconds):
    torch.manual_seed(0)
    torch.set_num_threads(1)
    if name == "ShallowFBCSPNet" and task.signals.shape[1] == 1:  # it fails on one channel, so it gets that twice
        task = task._replace(signals=task.signals.repeat(2, axis=1))
    train, validation = map(torch.as_tensor, task.folds[0])
    centred = task.signals - task.signals.mean(axis=2, keepdims=True)
    inputs = torch.as_tensor(centred / centred[train].std(axis=(0, 2))[:, None], dtype=torch.float32)
    labels, (model, peak) = torch.as_tensor(task.labels), network(name, task)
    loss, optimiser = torch.nn.CrossEntropyLoss(1 / labels.bincount()), torch.optim.AdamW(model.parameters(), peak)

    @torch.no_grad()
    def logits(rows):
        return torch.cat([model.eval()(inputs[batch]) for batch in rows.split(BATCH)])

    start, epoch, best = time.process_time(), 0, (math.inf, None)
    while (progress := max((time.process_time() - start) / seconds, epoch / MOST_EPOCHS)) < 1:
        optimiser.param_groups[0]["lr"] = peak * (1 + math.cos(math.pi * progress)) / 2
        for batch in train[torch.randperm(len(train))].split(BATCH):
            optimiser.zero_grad()
            loss(model.train()(inputs[batch]), labels[batch]).backward()
            optimiser.step()
        if (validation_loss := loss(logits(validation), labels[validation]).item()) < best[0]:
            best = validation_loss, copy.deepcopy(model.state_dict())
        epoch += 1
    model.load_state_dict(best[1])
    return logits(torch.arange(len(labels), len(inputs))).softmax(dim=1).numpy()


if __name__ == "__main__":
    np.save(sys.argv[2], predictions(sys.argv[3], read_task(Path(sys.argv[1])), float(sys.argv[4])))

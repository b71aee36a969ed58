"""The peer's training loop: the project's recipe, with the whole data set in memory and a fused optimiser."""

import math

import torch
from torch.nn import functional

from benchmarks.peer.networks import NETWORKS

_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


def build(genes, example, n_classes):
    model = NETWORKS[genes["model"]](genes, *example.shape[1:], n_classes)
    adam = torch.optim.AdamW if genes["decay_mode"] == "decoupled" else torch.optim.Adam
    return model, adam(model.parameters(), genes["learning_rate"], weight_decay=genes["weight_decay"], fused=True)


def step(genes, model, optimiser, features, labels):
    optimiser.zero_grad()
    with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16 and genes.get("hidden", 0) >= 128):
        logits = model(features)  # narrower GRUs are faster in float32
    functional.cross_entropy(logits.float(), labels, label_smoothing=genes["label_smoothing"]).backward()
    torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, foreach=True)
    optimiser.step()


def train(genes, features_of, labels, rows, epochs):
    """Yields the model after each epoch. `features_of` maps rows to a batch."""
    model, optimiser = build(genes, features_of(rows[:1]), int(labels.max()) + 1)
    n_steps = math.ceil(len(rows) / genes["batch_size"])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, genes["learning_rate"], epochs * n_steps, pct_start=0.2)
    for _ in range(epochs):
        model.train()
        for batch in rows[torch.randperm(len(rows))].tensor_split(n_steps):
            step(genes, model, optimiser, features_of(batch), labels[batch])
            schedule.step()
        yield model


@torch.inference_mode()
def predict(model, features_of, rows):
    model.eval()
    return torch.cat([model(features_of(batch)).argmax(1) for batch in rows.split(256)]).numpy()

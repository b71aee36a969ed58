"""The project's networks from stock PyTorch layers. Input: (batch, n_chans, n_bands, n_steps)."""

import torch
from torch import nn


class CnnGru(nn.Module):
    def __init__(self, genes, n_chans, n_bands, n_steps, n_classes):
        super().__init__()
        convolution = nn.Conv1d(n_chans * n_bands, genes["filters"], min(genes["kernel"], n_steps), bias=False)
        self.front = nn.Sequential(convolution, nn.BatchNorm1d(genes["filters"]), nn.ReLU(inplace=True))
        self.gru = nn.GRU(genes["filters"], genes["hidden"], genes["layers"])
        self.head = nn.Sequential(nn.Dropout(genes["dropout"]), nn.Linear(genes["hidden"], n_classes))
        self.readout = genes["readout"]

    def forward(self, x):
        states, _ = self.gru(self.front(x.flatten(1, 2)).permute(2, 0, 1))
        return self.head(states[-1] if self.readout == "last" else states.mean(0))


def _convolution(n_in, n_out, kernel=1):
    convolution = nn.Conv2d(n_in, n_out, kernel, padding=kernel // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(n_out), nn.LeakyReLU(inplace=True))


def _operation(n_in, kind, kernel, channels):
    if kind == "identity":
        return nn.Identity()
    if kind != "conv":
        return nn.Sequential((nn.MaxPool2d if kind == "max" else nn.AvgPool2d)(3, 1, 1), _convolution(n_in, channels))
    if kernel == 1:
        return _convolution(n_in, channels)
    reduced = max(1, n_in // 4)
    return nn.Sequential(_convolution(n_in, reduced), _convolution(reduced, channels, kernel))


class _Block(nn.Module):
    def __init__(self, n_in, operations, width):
        super().__init__()
        self.operations = nn.ModuleList(_operation(n_in, *operation) for operation in operations)
        self.projection = _convolution(sum(channels or n_in for _, _, channels in operations), width)

    def forward(self, x):
        return self.projection(torch.cat([operation(x) for operation in self.operations], 1))


class Inception(nn.Module):
    def __init__(self, genes, n_chans, n_bands, n_steps, n_classes):
        super().__init__()
        layers, n_in = [_convolution(n_chans, genes["stem"])], genes["stem"]
        for operations in genes["blocks"]:
            layers.append(_Block(n_in, operations, genes["width"]))
            n_in = genes["width"]
            if genes["downsample"] != "none":
                window = (min(2, n_bands) if genes["downsample"] == "both" else 1, min(2, n_steps))
                layers.append(nn.AvgPool2d(window))
                n_bands, n_steps = n_bands // window[0], n_steps // window[1]
        kept = n_bands if genes["keep_bands"] else 1
        head = [nn.AdaptiveAvgPool2d((kept, 1)), nn.Flatten(), nn.Dropout(genes["dropout"])]
        self.layers = nn.Sequential(*layers, *head, nn.Linear(n_in * kept, n_classes))

    def forward(self, x):
        return self.layers(x)


NETWORKS = {"cnn_gru": CnnGru, "inception": Inception}

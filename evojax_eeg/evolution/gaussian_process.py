"""Gaussian-process regression for a hundred or so points (Rasmussen and Williams, 2006, chapters 2 and 5)."""

import math
from collections.abc import Callable

import numpy as np

FIT_STEPS = 12
# Normal priors on the logs of each coordinate's weight, the signal's variance and the noise's variance.
WEIGHT_PRIOR = (math.log(2.0), 1.0)  # for the sum of the weights
SIGNAL_PRIOR = (math.log(2.0), 1.5)
NOISE_PRIOR = (math.log(0.05), 1.5)
JITTER = 1e-4
SMOOTHING = 0.1  # the noise, as a share of the signal, that is assumed when looking for outliers


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.maximum((first**2).sum(1)[:, None] + (second**2).sum(1) - 2 * first @ second.T, 0)


def squared_exponential(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.exp(-_squared_distances(first, second))


def _matern(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Matérn 5/2 correlations between two sets of points, and their derivatives by the squared distance."""
    r = np.sqrt(5 * _squared_distances(first, second))
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + r * r / 3 * decay, -5 / 6 * linear


def likelihood_gradient(log_parameters: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The gradient of the log marginal likelihood by the logs of (weights..., signal variance, noise variance)."""
    parameters = np.exp(log_parameters)
    points, (signal, noise) = x * np.sqrt(parameters[:-2]), parameters[-2:]
    correlation, slope = _matern(points, points)
    inverse = np.linalg.inv(signal * correlation + (noise + JITTER) * np.eye(len(y)))
    alpha = inverse @ y
    outer = (np.outer(alpha, alpha) - inverse) / 2
    pull = outer * slope * signal
    by_weight = 2 * (pull.sum(1) @ points**2 - (points * (pull @ points)).sum(0))
    return np.append(by_weight, [signal * (outer * correlation).sum(), noise * np.trace(outer)])


def _prior(n_coordinates: int) -> np.ndarray:
    weight_prior = (WEIGHT_PRIOR[0] - math.log(max(n_coordinates, 1)), WEIGHT_PRIOR[1])
    return np.array([*[weight_prior] * n_coordinates, SIGNAL_PRIOR, NOISE_PRIOR]).T


def surprises(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each value less what the other points predict for it, by a process too smooth to chase single outliers."""
    points = x * np.exp(_prior(x.shape[1])[0, :-2] / 2)
    inverse = np.linalg.inv(_matern(points, points)[0] + SMOOTHING * np.eye(len(y)))
    return inverse @ (y - np.median(y)) / inverse.diagonal()


def fit_parameters(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Climb the posterior by Rprop. A fixed number of steps from the prior keeps the cost flat and needs no state."""
    centre, spread = _prior(x.shape[1])
    position, step, previous = centre.copy(), np.full(len(centre), 0.4), np.zeros(len(centre))
    for _ in range(FIT_STEPS):
        direction = np.sign(likelihood_gradient(position, x, y) - (position - centre) / spread**2)
        step *= np.where(direction * previous < 0, 0.5, 1.1)
        position += step * direction
        previous = direction
    return np.exp(position)


class GaussianProcess:
    """A zero-mean process, conditioned on the values `y` at the rows of `x`."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        parameters: np.ndarray,
        kernel: Callable[[np.ndarray, np.ndarray], np.ndarray] = lambda first, second: _matern(first, second)[0],
    ) -> None:
        self._kernel, self._scale = kernel, np.sqrt(parameters[:-2])
        self._signal, self._noise = parameters[-2], parameters[-1] + JITTER
        self._points = x * self._scale
        self._inverse = np.linalg.inv(self._covariance(x) + self._noise * np.eye(len(y)))
        self._alpha = self._inverse @ y

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of the function, without the noise."""
        covariance = self._covariance(x)
        variance = self._signal - ((covariance @ self._inverse) * covariance).sum(1)
        return covariance[:, : len(self._alpha)] @ self._alpha, np.sqrt(np.maximum(variance, 1e-9))

    def expect(self, x: np.ndarray) -> None:
        """Assume that these points will come out as predicted: the mean stays, and the doubt around them shrinks."""
        cross = self._covariance(x)
        points = x * self._scale
        projected = cross @ self._inverse
        among_new = self._signal * self._kernel(points, points) + self._noise * np.eye(len(x))
        corner = np.linalg.inv(among_new - projected @ cross.T)
        edge = corner @ projected
        self._inverse = np.block([[self._inverse + projected.T @ edge, -edge.T], [-edge, corner]])
        self._points = np.vstack([self._points, points])

    def _covariance(self, x: np.ndarray) -> np.ndarray:
        return self._signal * self._kernel(x * self._scale, self._points)

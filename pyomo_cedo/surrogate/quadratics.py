"""A quadratic model of each output, fitted to the points around a centre."""

from typing import NamedTuple

import numpy as np

from ..problem.model import Floats

# Variances, against that of the curvature. Variables often act alone, so squares get more.
_CUBIC, _QUARTIC, _SQUARES = 1e-2, 3e-5, 5.0
# Regularisation: of the kernel, of its scaling, and of a gradient of which the points say nothing
_KERNEL_RIDGE, _SCALING_RIDGE, _GRADIENT_RIDGE = 1e-14, 1e-4, 1e-7
_QUARTIC_POWER = 4  # of a squared distance: the variance of a quartic term


class Quadratics(NamedTuple):
    """The coefficients, in steps from the centre. One of length 1 reaches the region's edge."""

    value: Floats  # (output)
    gradient: Floats  # (output, step)
    curvature: Floats  # (output, step, step)
    # The covariance of each gradient, but for a factor
    covariance: Floats

    def at(self, steps: Floats) -> Floats:
        bent = ((steps @ self.curvature) * steps).sum(axis=2).T
        return self.value + steps @ self.gradient.T + bent / 2


def fit(
    steps: Floats, outputs: Floats, expected: Floats, axes: Floats, roughness: float, floor: float
) -> Quadratics:
    """Fits the quadratics. The first step is the centre's, and `axes` maps steps to the variables.

    This is regression with a polynomial kernel. As in Powell's methods, the curvature differs as
    little as it can from `expected`. But there are terms of third order, and errors that grow with
    the distance, so that any points can be used. `floor` lets the centre have an error too.
    """
    products = steps @ steps.T
    squares = products.diagonal()
    own = axes / np.sqrt((axes * axes).sum(axis=1))[:, None]
    alone = (steps @ own.T) ** 2
    kernel = products * products * (1 + _CUBIC * products) + _SQUARES * alone @ alone.T
    errors = roughness * (squares + floor) ** 2 + _QUARTIC * squares**_QUARTIC_POWER
    kernel.flat[:: len(steps) + 1] += errors + _KERNEL_RIDGE
    left = outputs - outputs[0] - ((steps @ expected) * steps).sum(axis=2).T / 2
    weights, offsets, gradients, covariance = _solve(kernel, steps, left)
    change = (steps.T * weights[:, None, :]) @ steps
    change += _SQUARES * (own.T * (weights @ alone)[:, None, :]) @ own
    return Quadratics(outputs[0] + offsets, gradients, expected + 2 * change, covariance)


def _solve(kernel: Floats, steps: Floats, left: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Each output's kernel weights, offset and gradient; and their covariance."""
    (count, size), width = steps.shape, left.shape[1]
    shrink = 1 / np.sqrt(kernel.diagonal() + (steps * steps).sum(axis=1) + _SCALING_RIDGE)
    system = np.zeros((count + size + 1, count + size + 1))
    system[:count, :count] = kernel * shrink * shrink[:, None]
    system[:count, count] = shrink
    system[:count, count + 1 :] = steps * shrink[:, None]
    system[count:, :count] = system[:count, count:].T
    system.flat[(count + 1) * (len(system) + 1) :: len(system) + 1] = -_GRADIENT_RIDGE
    wanted = np.zeros((len(system), width + size))
    wanted[:count, :width] = left * shrink[:, None]
    wanted[count + 1 :, width:] = -np.eye(size)
    solved = np.linalg.solve(system, wanted)
    weights, gradients = solved[:count, :width].T * shrink, solved[count + 1 :, :width].T
    return weights, solved[count, :width], gradients, solved[count + 1 :, width:]

"""Dense versions of the interval estimators, written from the formulas and nothing else."""

import math

import numpy as np
from scipy.optimize import linprog

SHAPES = {
    "triangular": lambda u: 1 - abs(u),
    "epanechnikov": lambda u: 0.75 * (1 - u**2),
    "uniform": lambda u: 0.5 + 0 * u,
    "biweight": lambda u: 15 / 16 * (1 - u**2) ** 2,
    "triweight": lambda u: 35 / 32 * (1 - u**2) ** 3,
}


def kernel_weights(x, at, h, kernel):
    u = (x - at) / h
    return np.where(abs(u) <= 1, SHAPES[kernel](u), 0.0)


def coefficient_weights(x, at, h, kernel, degree, mass=1.0):
    """Row j holds the weights of the coefficient of ((x - at) / h)^j."""
    root = np.sqrt(kernel_weights(x, at, h, kernel) * mass)
    design = np.vander((x - at) / h, degree + 1, increasing=True)
    return np.linalg.pinv(root[:, None] * design, rcond=1e-13) * root


def neighbour_residuals(x, y):
    residuals = np.empty(len(x))
    for i in range(len(x)):
        distance = np.delete(abs(x - x[i]), i)
        near = distance <= np.sort(distance)[:3][-1] * (1 + 1e-9)
        count = near.sum()
        residuals[i] = math.sqrt(count / (count + 1)) * (y[i] - np.delete(y, i)[near].mean())
    return residuals


def limit(
    y, x, at, h, *, kernel="triangular", degree=1, derivative=0, method="ll", residuals="loo",
    pilot=None, mass=None,
):  # fmt: skip
    """The weights w and c, and the residuals, over all rows."""
    pilot, mass = pilot or h, np.ones(len(x)) if mass is None else mass

    def weights(point, width, order=0, p=degree, mass=mass):
        rows = coefficient_weights(x, point, width, kernel, p, mass)
        return math.factorial(order) * rows[order] / width**order

    w, top = weights(at, h, derivative), (x - at) ** (degree + 1)
    if method == "ll":
        b = sum(w[i] * weights(x[i], pilot) for i in np.flatnonzero(w))
        b = b - weights(at, pilot, derivative)
    else:
        b = weights(at, pilot, degree + 1, degree + 1)
    c = w if method == "conventional" else w - (w @ top) / (b @ top) * b

    used, e = abs(c) > 0, np.zeros(len(x))
    if residuals == "loo":
        for i in np.flatnonzero(used):
            e[i] = y[i] - weights(x[i], h, mass=mass * (np.arange(len(x)) != i)) @ y
    elif residuals == "nn":
        e[used] = neighbour_residuals(x[used], y[used])
    else:
        p = degree + (method != "conventional")
        design = np.vander((x - at) / pilot, p + 1, increasing=True)
        hat = design @ coefficient_weights(x, at, pilot, kernel, p, mass)
        e = (y - hat @ y) / (1 - np.diag(hat)) ** {"hc2": 0.5, "hc3": 1}.get(residuals, 0)
        if residuals == "hc1":
            e *= math.sqrt(used.sum() / (used.sum() - p - 1))
    return w, c, e


def regression(y, x, at, h, **options):
    w, c, e = limit(y, x, at, h, **options)
    return w @ y, c @ y, np.linalg.norm(c * e)


def jump_weights(y, x, h, mass=None, **options):
    w, c, e = np.zeros((3, len(x)))
    for rows, sign in ((x < 0, -1), (x >= 0, 1)):
        own = None if mass is None else mass[rows]
        side = limit(y[rows], x[rows], 0.0, h, mass=own, **options)
        w[rows], c[rows], e[rows] = sign * side[0], sign * side[1], side[2]
    return w, c, e


def jump(y, x, h, **options):
    w, c, e = jump_weights(y, x, h, **options)
    return w @ y, c @ y, np.linalg.norm(c * e)


def numbers(result):
    """What `regression` and `jump` return, from a result of the library."""
    return np.ravel([result.estimate, result.corrected_estimate, result.standard_error])


def quantile_program(design, y, w, tau):
    """The coefficients and the least loss of a weighted quantile regression."""
    n, size = design.shape
    costs = np.concatenate([np.zeros(size), tau * w, (1 - tau) * w])
    bounds = [(None, None)] * size + [(0, None)] * (2 * n)
    found = linprog(costs, A_eq=np.hstack([design, np.eye(n), -np.eye(n)]), b_eq=y, bounds=bounds)
    return found.x[:size], found.fun

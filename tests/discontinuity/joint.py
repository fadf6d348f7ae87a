"""Dense versions of the estimates with covariates and clusters, by explicit refits."""

import numpy as np

from tests import direct


def predictions(design, kernel):
    """The hat matrix of a weighted regression. Rows with no weight are predicted too."""
    root = np.sqrt(kernel)
    return design @ (np.linalg.pinv(root[:, None] * design, rcond=1e-12) * root)


def left_out(y, design, kernel, clusters):
    """The errors in predicting each cluster from a regression on all the others."""
    errors, root = np.empty(len(y)), np.sqrt(kernel)
    for cluster in np.unique(clusters):
        own = clusters == cluster
        fit = np.linalg.lstsq((root[:, None] * design)[~own], (root * y)[~own])[0]
        errors[own] = y[own] - design[own] @ fit
    return errors


def studentized(y, design, kernel):
    remainder = np.eye(len(y)) - predictions(design, kernel)
    return remainder @ y / np.linalg.norm(remainder, axis=1)


def exact_weights(c, covariates, powers, kernel):
    """The weights of c'(y - Z gamma), and the matrix that gives gamma."""
    root = np.sqrt(kernel)
    slopes = np.linalg.pinv(root[:, None] * np.c_[covariates, powers]) * root
    slopes = slopes[: covariates.shape[1]]
    return c - c @ covariates @ slopes, slopes


def summed(scores, clusters):
    return scores if clusters is None else np.bincount(clusters, scores)


def effect(
    y, x, h, *, derivative=0, residuals=None, method="ll", tau=None,
    treatment=None, covariates=None, clusters=None, weights=None,
):  # fmt: skip
    """Both estimates, the error and its degrees of freedom; given `tau`, those of y - tau t."""
    mass, degree = np.ones(len(x)) if weights is None else weights, derivative + 1
    options = {"mass": mass, "degree": degree, "derivative": derivative, "method": method}
    kernel = mass * direct.kernel_weights(x, 0, h, "triangular")
    powers = np.vander(x, degree + 1)
    powers = np.c_[powers, powers * (x >= 0)[:, None]]
    z = np.empty((len(x), 0)) if covariates is None else covariates
    design = np.c_[z, powers]
    w, c, _ = direct.jump_weights(y, x, h, residuals="hc0", **options)
    (exact_w, slopes), (exact_c, _) = (exact_weights(v, z, powers, kernel) for v in (w, c))

    outcome, offset = y, 0.0
    if tau is not None:
        outcome = y - tau * treatment
    elif treatment is not None:
        offset = (exact_w @ y) / (exact_w @ treatment)
        outcome = (y - offset * treatment) / (exact_w @ treatment)

    if residuals is None and clusters is not None:
        residuals = "jackknife"
    if residuals == "jackknife":
        e = left_out(outcome, design, kernel, np.arange(len(x)) if clusters is None else clusters)
    elif residuals is None and covariates is not None:
        e = studentized(outcome, design, kernel)
    else:
        adjusted = outcome - z @ slopes @ outcome
        e = direct.jump_weights(adjusted, x, h, **options)[2]
        for rows in ((c != 0) & (x < 0), (c != 0) & (x >= 0)) if clusters is not None else ():
            count, m = len(set(clusters[rows])), rows.sum()
            e[rows] *= np.sqrt(count / (count - 1) * (m - 1) / m)
        full, plain = (predictions(each, kernel) for each in (design, powers))
        e += (outcome - full @ outcome) * (1 / (1 - np.diag(full)) - 1 / (1 - np.diag(plain)))
    shares = summed(exact_c**2, clusters)
    error = np.linalg.norm(summed(exact_c * e, clusters))
    freedom = shares.sum() ** 2 / np.sum(shares**2)
    return offset + exact_w @ outcome, offset + exact_c @ outcome, error, freedom

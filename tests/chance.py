"""Bounds for simulated rates."""

import math


def margin(rate, replications):
    """3.5 Monte Carlo standard errors: a right method leaves it once in 2,000 checks."""
    return 3.5 * math.sqrt(rate * (1 - rate) / replications)

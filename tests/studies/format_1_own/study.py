"""The study whose checkpoints, written by a release, lie in store/. Any edit changes their key."""

import threading
from dataclasses import dataclass

import numpy as np

import prepivot as pp

SETTINGS = {"lock": threading.Lock()}
WEIGHTS = np.array([0.25, 0.75])


@dataclass(init=False)  # a generated method would tie the key to one version of Python
class Design:
    shift: float = 0.0
    scale = 2.0

    def draw(self, rng):
        return self.shift + self.scale * rng.random(2)


class Plain(Design):
    def __init__(self):
        self.shift = 3.0


def replicate(design, rng, power):
    with SETTINGS["lock"]:
        return {"mean": (WEIGHTS @ design.draw(rng)) ** power}


designs = {"data class": Design(), "plain": Plain()}
options = {"parameters": {"power": 2}, "checkpoints": "store", "batch_size": 4, "n_jobs": 1}
print(pp.monte_carlo(replicate, designs, replications=4, **options).n_reused)

"""A study that names functions, modules and designs which have moved or changed since.

Its checkpoints in store/ were written by the release a622e56. Any edit changes their key.
"""

import prepivot as pp
import prepivot.intervals.rd as rd_module
from prepivot import compare_means, read_table
from prepivot.intervals.rd import rd
from prepivot.studies.length_designs import JUDGING
from prepivot.studies.length_study import length_outcomes
from prepivot.studies.monte_carlo import monte_carlo

NAMED_BUT_NOT_CALLED = [compare_means, read_table, pp.rd_diagnostics, length_outcomes, JUDGING]


def replicate(design, rng, estimator):
    assert NAMED_BUT_NOT_CALLED
    y, x = design.draw(rng)
    calls = {"by name": rd, "by module": rd_module.rd, "as a parameter": estimator}
    return {name: call(y, x, bandwidth=0.5).estimate for name, call in calls.items()}


designs = {"lee": pp.designs.JUMP_DESIGNS["lee"]}
options = {"parameters": {"estimator": pp.rd}, "checkpoints": "store", "batch_size": 4, "n_jobs": 1}
print(monte_carlo(replicate, designs, replications=4, **options).n_reused)

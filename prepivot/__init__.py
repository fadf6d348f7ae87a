"""Inference on kernel estimators that stays valid at the bandwidths people use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.releases import __version__ as __version__
from .core.releases import serve_old_paths as _serve_old_paths

_serve_old_paths()

# Names are imported on first use, so that the command line starts without NumPy or Numba.
_MODULES = {
    "app.runner": ["run_report"],
    "core.errors": ["InferenceWarning", "InputError"],
    "core.results": ["Summary"],
    "core.table_formats": ["PaperTable"],
    "core.tables": ["table"],
    "core.threads": ["use_threads"],
    "derivatives.average_derivative": ["average_derivative"],
    "derivatives.result": ["AverageDerivative", "SingleIndex"],
    "derivatives.single_index": ["single_index"],
    "derivatives.tables": ["Estimates", "WaldTest"],
    "discontinuity.boundary": ["rd_boundary"],
    "discontinuity.boundary_result": ["BoundaryResult"],
    "discontinuity.bounds": ["rd_bounds"],
    "discontinuity.bounds_result": ["BoundsResult"],
    "discontinuity.compliers": ["CompliersResult", "rd_compliers"],
    "discontinuity.cutoffs": ["CutoffsResult", "rd_cutoffs"],
    "discontinuity.derived": ["DerivedEstimate"],
    "discontinuity.diagnostics": ["rd_diagnostics"],
    "discontinuity.diagnostics_result": ["Diagnostics"],
    "discontinuity.difference": ["rd_difference"],
    "discontinuity.difference_result": ["DifferenceResult"],
    "discontinuity.groups": ["GroupsResult", "rd_groups"],
    "discontinuity.outcomes": ["rd_balance", "rd_outcomes"],
    "discontinuity.outcomes_result": ["BalanceResult", "OutcomesResult"],
    "discontinuity.power": ["PowerResult", "rd_power"],
    "discontinuity.quantiles": ["rd_quantiles"],
    "discontinuity.quantiles_result": ["DistributionResult", "QuantilesResult"],
    "discontinuity.randomization": ["RandomizationResult", "rd_randomization"],
    "discontinuity.rd": ["rd"],
    "discontinuity.result": ["RDResult"],
    "files.reader": ["read_table"],
    "inequalities.auctions": ["auction_test"],
    "inequalities.censored_panel": ["censored_panel_test"],
    "inequalities.convexity": ["convexity_test"],
    "inequalities.dominance": ["dominance_test"],
    "inequalities.general": ["inequality_test"],
    "inequalities.interval_iv": ["interval_iv_test"],
    "inequalities.moments": ["moment_inequality_test"],
    "inequalities.monotonicity": ["monotonicity_test"],
    "inequalities.polarization": ["polarization_test"],
    "inequalities.regions": ["ConfidenceRegion", "confidence_region"],
    "inequalities.result": ["InequalityResult"],
    "intervals.compare_curves": ["compare_curves"],
    "intervals.comparison_result": ["CurveComparison"],
    "intervals.inference": ["Inference"],
    "intervals.linear": ["efficiency_constants"],
    "intervals.prepivoting": ["PrepivotedInterval", "prepivoted_interval"],
    "intervals.regression": ["local_regression"],
    "intervals.regression_result": ["RegressionResult"],
    "intervals.simultaneous": ["JointTest"],
    "permutation.density": ["density_test"],
    "permutation.density_results": ["BinomialResult", "CJMResult"],
    "permutation.general": ["permutation_test"],
    "permutation.local": [
        "compare_means",
        "compare_quantiles",
        "compare_ratios",
        "rd_permutation_test",
    ],
    "permutation.result": ["PermutationResult"],
    "simulation.monte_carlo": ["monte_carlo"],
    "simulation.study_result": ["StudyResult"],
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
_SUBMODULES = {"datasets": "studies.datasets", "designs": "studies.designs"}

__all__ = sorted([*_HOME, *_SUBMODULES])

if TYPE_CHECKING:
    from .app.runner import run_report as run_report
    from .core.errors import InferenceWarning as InferenceWarning
    from .core.errors import InputError as InputError
    from .core.results import Summary as Summary
    from .core.table_formats import PaperTable as PaperTable
    from .core.tables import table as table
    from .core.threads import use_threads as use_threads
    from .derivatives.average_derivative import average_derivative as average_derivative
    from .derivatives.result import AverageDerivative as AverageDerivative
    from .derivatives.result import SingleIndex as SingleIndex
    from .derivatives.single_index import single_index as single_index
    from .derivatives.tables import Estimates as Estimates
    from .derivatives.tables import WaldTest as WaldTest
    from .discontinuity.boundary import rd_boundary as rd_boundary
    from .discontinuity.boundary_result import BoundaryResult as BoundaryResult
    from .discontinuity.bounds import rd_bounds as rd_bounds
    from .discontinuity.bounds_result import BoundsResult as BoundsResult
    from .discontinuity.compliers import CompliersResult as CompliersResult
    from .discontinuity.compliers import rd_compliers as rd_compliers
    from .discontinuity.cutoffs import CutoffsResult as CutoffsResult
    from .discontinuity.cutoffs import rd_cutoffs as rd_cutoffs
    from .discontinuity.derived import DerivedEstimate as DerivedEstimate
    from .discontinuity.diagnostics import rd_diagnostics as rd_diagnostics
    from .discontinuity.diagnostics_result import Diagnostics as Diagnostics
    from .discontinuity.difference import rd_difference as rd_difference
    from .discontinuity.difference_result import DifferenceResult as DifferenceResult
    from .discontinuity.groups import GroupsResult as GroupsResult
    from .discontinuity.groups import rd_groups as rd_groups
    from .discontinuity.outcomes import rd_balance as rd_balance
    from .discontinuity.outcomes import rd_outcomes as rd_outcomes
    from .discontinuity.outcomes_result import BalanceResult as BalanceResult
    from .discontinuity.outcomes_result import OutcomesResult as OutcomesResult
    from .discontinuity.power import PowerResult as PowerResult
    from .discontinuity.power import rd_power as rd_power
    from .discontinuity.quantiles import rd_quantiles as rd_quantiles
    from .discontinuity.quantiles_result import DistributionResult as DistributionResult
    from .discontinuity.quantiles_result import QuantilesResult as QuantilesResult
    from .discontinuity.randomization import RandomizationResult as RandomizationResult
    from .discontinuity.randomization import rd_randomization as rd_randomization
    from .discontinuity.rd import rd as rd
    from .discontinuity.result import RDResult as RDResult
    from .files.reader import read_table as read_table
    from .inequalities.auctions import auction_test as auction_test
    from .inequalities.censored_panel import censored_panel_test as censored_panel_test
    from .inequalities.convexity import convexity_test as convexity_test
    from .inequalities.dominance import dominance_test as dominance_test
    from .inequalities.general import inequality_test as inequality_test
    from .inequalities.interval_iv import interval_iv_test as interval_iv_test
    from .inequalities.moments import moment_inequality_test as moment_inequality_test
    from .inequalities.monotonicity import monotonicity_test as monotonicity_test
    from .inequalities.polarization import polarization_test as polarization_test
    from .inequalities.regions import ConfidenceRegion as ConfidenceRegion
    from .inequalities.regions import confidence_region as confidence_region
    from .inequalities.result import InequalityResult as InequalityResult
    from .intervals.compare_curves import compare_curves as compare_curves
    from .intervals.comparison_result import CurveComparison as CurveComparison
    from .intervals.inference import Inference as Inference
    from .intervals.linear import efficiency_constants as efficiency_constants
    from .intervals.prepivoting import PrepivotedInterval as PrepivotedInterval
    from .intervals.prepivoting import prepivoted_interval as prepivoted_interval
    from .intervals.regression import local_regression as local_regression
    from .intervals.regression_result import RegressionResult as RegressionResult
    from .intervals.simultaneous import JointTest as JointTest
    from .permutation.density import density_test as density_test
    from .permutation.density_results import BinomialResult as BinomialResult
    from .permutation.density_results import CJMResult as CJMResult
    from .permutation.general import permutation_test as permutation_test
    from .permutation.local import compare_means as compare_means
    from .permutation.local import compare_quantiles as compare_quantiles
    from .permutation.local import compare_ratios as compare_ratios
    from .permutation.local import rd_permutation_test as rd_permutation_test
    from .permutation.result import PermutationResult as PermutationResult
    from .simulation.monte_carlo import monte_carlo as monte_carlo
    from .simulation.study_result import StudyResult as StudyResult
    from .studies import datasets as datasets
    from .studies import designs as designs


def _load(name: str) -> Any:
    if name in _SUBMODULES:
        value = import_module(f".{_SUBMODULES[name]}", __name__)
    elif name in _HOME:
        value = getattr(import_module(f".{_HOME[name]}", __name__), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


if not TYPE_CHECKING:  # or a type checker would take any name, such as pp.rdd, to exist
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

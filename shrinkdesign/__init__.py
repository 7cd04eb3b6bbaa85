"""Plan a stratified trial whose estimates will be shrunk toward an observational study.

Data flows one way: a table becomes a `Study`, `design` turns that into a `Plan`, and the plan
leads to a report, a randomisation list and, once the trial is over, an `Analysis`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import DesignWarning, InfeasibleError, InputError
from ._errors import MissingColumnError as MissingColumnError  # for tracebacks and pickles

if TYPE_CHECKING:
    from ._design.design import design
    from ._design.gamma_path import GammaPath, gamma_path
    from ._design.plan import Plan
    from ._design.size import SampleSize, size
    from ._estimates.hierarchical import Hierarchical, harmonic, hierarchical
    from ._estimates.shrinkage import dominance, risk, shrink, sure
    from ._estimates.variances import shrinkage_variance
    from ._records.constraints import Constraints
    from ._records.settings import Guardrails
    from ._study.example import example, example_effects
    from ._study.study import Study
    from ._trial.analysis import Analysis
    from ._trial.analyze import analyze
    from ._trial.example import example_trial
    from ._trial.randomize import randomize

__all__ = [
    "Analysis",
    "Constraints",
    "DesignWarning",
    "GammaPath",
    "Guardrails",
    "Hierarchical",
    "InfeasibleError",
    "InputError",
    "Plan",
    "SampleSize",
    "Study",
    "analyze",
    "design",
    "dominance",
    "example",
    "example_effects",
    "example_trial",
    "gamma_path",
    "harmonic",
    "hierarchical",
    "randomize",
    "risk",
    "shrink",
    "shrinkage_variance",
    "size",
    "sure",
]

# Each module is imported on first use, so that the command line starts without pandas.
_HOMES = {
    "_trial.analysis": ["Analysis"],
    "_trial.analyze": ["analyze"],
    "_trial.example": ["example_trial"],
    "_records.constraints": ["Constraints"],
    "_design.design": ["design"],
    "_study.example": ["example", "example_effects"],
    "_design.gamma_path": ["GammaPath", "gamma_path"],
    "_records.settings": ["Guardrails"],
    "_design.plan": ["Plan"],
    "_trial.randomize": ["randomize"],
    "_estimates.hierarchical": ["Hierarchical", "harmonic", "hierarchical"],
    "_estimates.shrinkage": ["dominance", "risk", "shrink", "sure"],
    "_estimates.variances": ["shrinkage_variance"],
    "_design.size": ["SampleSize", "size"],
    "_study.study": ["Study"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{home}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Intent-based traffic engineering for hybrid IP/SR-MPLS networks.

The names in `__all__` are the public API. Each is imported on first use, so that the agent, which shares this
package, needs no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathloom.api import optimal, plan
    from pathloom.controller.service.controller import Controller
    from pathloom.controller.service.settings import Settings
    from pathloom.errors import InputError, PathloomError
    from pathloom.intents.lifecycle import State, Status
    from pathloom.network.model import Network
    from pathloom.te_engine.model.options import PlanOptions
    from pathloom.te_engine.model.plan import Plan
    from pathloom.te_engine.model.problem import Monitor, Problem

__all__ = [
    "Controller",
    "InputError",
    "Monitor",
    "Network",
    "PathloomError",
    "Plan",
    "PlanOptions",
    "Problem",
    "Settings",
    "State",
    "Status",
    "optimal",
    "plan",
]

_HOMES = {
    "Controller": "controller.service.controller",
    "InputError": "errors",
    "Monitor": "te_engine.model.problem",
    "Network": "network.model",
    "PathloomError": "errors",
    "Plan": "te_engine.model.plan",
    "PlanOptions": "te_engine.model.options",
    "Problem": "te_engine.model.problem",
    "Settings": "controller.service.settings",
    "State": "intents.lifecycle",
    "Status": "intents.lifecycle",
    "optimal": "api",
    "plan": "api",
}

if not TYPE_CHECKING:  # or else a type checker would accept any misspelt name

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})

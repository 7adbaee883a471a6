"""The superstructure as a disjunctive program, its search and its upper bound."""

import sys
from importlib import import_module
from types import ModuleType


def _import_pyomo_quickly() -> None:
    """Pyomo imports scipy.stats beside SciPy, which takes as long as all the rest of it.

    A placeholder absorbs that import. SciPy still loads the real module for whoever uses it.
    """
    if "scipy.stats" not in sys.modules:
        sys.modules["scipy.stats"] = ModuleType("scipy.stats")
        try:
            import_module("scipy")
            import_module("pyomo.environ")
        finally:
            del sys.modules["scipy.stats"]


_import_pyomo_quickly()

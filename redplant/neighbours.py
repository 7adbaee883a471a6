"""redplant's other packages have everyday names, which a user's own may hide."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("pipelines", "gdp", "surrogate", "plant")


def refuse_shadowing() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides redplant's own package '{name}'. Rename it, run your script "
                "from another folder, or use the redplant command, which is not affected."
            )

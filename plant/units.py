"""Values with units."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BeforeValidator, PlainSerializer


@cache
def _registry() -> Any:
    import pint

    registry = pint.UnitRegistry()
    for line in ("USD = [currency]", "m2 = m**2", "m3 = m**3", "cm2 = cm**2"):
        registry.define(line)
    return registry


@dataclass(frozen=True)
class Unit:
    """Reads a key's text as a number in this unit, and writes it back."""

    name: str

    def read(self, text: Any) -> float:
        number, _, unit = str(text).partition(" ")
        return float(f"{_registry().Quantity(float(number), unit).m_as(self.name):.12g}")

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        schema = BeforeValidator(self.read).__get_pydantic_core_schema__(source, handler)
        writer = PlainSerializer(lambda value: f"{value!r} {self.name}")
        return writer.__get_pydantic_core_schema__(source, lambda _: schema)

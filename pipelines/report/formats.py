"""Numbers and names as a reader sees them."""

import math
import re

NONE = "–"
_UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def fixed(value: float | None, decimals: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return NONE
    return f"{value:z,.{decimals}f}".replace("-", "−")


def number(value: float | None, digits: int = 3) -> str:
    """That many significant digits, but all of the whole part."""
    if not value or not math.isfinite(value):
        return fixed(value)
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if not -5 < int(exponent) < 15:
        return f"{mantissa}e{int(exponent)}".replace("-", "−")
    return fixed(value, max(digits - 1 - int(exponent), 0))


def percent(share: float | None, digits: int = 2) -> str:
    return NONE if share is None or math.isnan(share) else f"{number(100 * share, digits)}\u00a0%"


def concentration(mol_l: float) -> str:
    return f"{number(mol_l)} M" if mol_l >= 0.9995 else f"{number(1000 * mol_l)} mM"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unit(text: str) -> str:
    return text.replace("m3", "m³").replace("m2", "m²")


def printable(text: str) -> str:
    return _UNFIT_FOR_XML.sub("\ufffd", text)

"""Tells one state of redplant's code from another, which its version number does not."""

import hashlib
from functools import cache
from pathlib import Path

HOME = Path(__file__).resolve().parents[2]
_PACKAGES = ("pipelines", "gdp", "surrogate", "plant")
_SUFFIXES = (".py", ".html", ".css", ".txt")


@cache
def code_version() -> str:
    files = (path for package in _PACKAGES for path in (HOME / package).rglob("*"))
    sources = (path for path in files if path.suffix in _SUFFIXES and path.name[0] != ".")
    checksum = hashlib.sha256()
    for path in sorted(sources, key=Path.as_posix):
        checksum.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return checksum.hexdigest()[:16]

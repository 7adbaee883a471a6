"""SVG elements and drawings. All text is escaped here, and nothing has an id that could clash."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from pipelines.report.formats import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY = "#e69f00", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY)
INK, GREY, PALE, WHITE = "#1c2630", "#5d6975", "#e2e6ea", "#ffffff"
FONT_PX = 12
FULL_WIDTH, HALF_WIDTH, THIRD_WIDTH = 900, 450, 300

Point = tuple[float, float]


@dataclass(frozen=True)
class Drawing:
    """`svg` is a stand-alone file's text. A template takes the drawing itself."""

    title: str
    width: float
    height: float
    body: str

    @property
    def svg(self) -> str:
        paper = rect(0, 0, self.width, self.height, WHITE, rx=6)  # for dark backgrounds
        return element(
            "svg",
            tooltip(self.title) + paper + self.body,
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {self.width:.1f} {self.height:.1f}",
            width=self.width,
            height=self.height,
            role="img",
            font_family="Helvetica, Arial, 'Liberation Sans', sans-serif",
            font_size=FONT_PX,
            fill=INK,
        )

    def __html__(self) -> str:
        return self.svg

    def at(self, x: float, y: float) -> str:
        return element("g", self.body, transform=f"translate({x:.1f} {y:.1f})")


def element(tag: str, markup: str = "", **attributes: str | float | None) -> str:
    """Underscores in an attribute's name become hyphens. None leaves it out."""
    pairs = "".join(
        f' {name.replace("_", "-")}="{_attribute(value)}"'
        for name, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{pairs}>{markup}</{tag}>\n" if markup else f"<{tag}{pairs}/>"


def _attribute(value: str | float) -> str:
    return escape(value) if isinstance(value, str) else f"{value:.2f}".rstrip("0").rstrip(".")


def tooltip(words: str) -> str:
    return f"<title>{escape(printable(words))}</title>" if words else ""


def text(
    x: float,
    y: float,
    words: str,
    anchor: str | None = None,
    room: float | None = None,
    **style: str | float | None,
) -> str:
    """Centred on y. Words that are wider than `room` are cut, and kept whole in a tooltip."""
    shown = words if room is None else shortened(words, room)
    markup = escape(printable(shown)) + tooltip(words if shown != words else "")
    return element("text", markup, x=x, y=y + 4, text_anchor=anchor, **style)


def rect(
    x: float, y: float, width: float, height: float, fill: str, **style: str | float | None
) -> str:
    return element("rect", "", x=x, y=y, width=width, height=height, fill=fill, **style)


def line(points: Iterable[Point], colour: str, width: float = 1, **style: str | None) -> str:
    corners = _corners(points)
    return element(
        "polyline", "", points=corners, fill="none", stroke=colour, stroke_width=width, **style
    )


def polygon(points: Iterable[Point], fill: str, **style: str | None) -> str:
    return element("polygon", "", points=_corners(points), fill=fill, **style)


def _corners(points: Iterable[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def text_width(words: str) -> float:
    """A little more than Helvetica needs. No font can be measured here."""
    return FONT_PX * sum(map(_letter_width, words))


def _letter_width(letter: str) -> float:
    if letter in " .,:;·ijlftI!|'()/³²":
        return 0.33
    if letter in "mwMW@%" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.76 if letter.isupper() else 0.59


def shortened(words: str, room: float) -> str:
    """Cuts the middle, since names that are alike mostly differ at an end."""
    kept = min(len(words), int(room / 3))
    short = words
    while text_width(short) > room + 0.01 and kept > 1:
        kept -= 1
        short = words[: kept - kept // 3] + "…" + words[len(words) - kept // 3 :]
    return short


def panels(title: str, drawings: Sequence[Drawing], columns: int = 1) -> Drawing:
    """The drawings in rows of that many."""
    parts, width, y = [], 0.0, 0.0
    for start in range(0, len(drawings), columns):
        row, x = drawings[start : start + columns], 0.0
        for drawing in row:
            parts.append(drawing.at(x, y))
            x += drawing.width
        width, y = max(width, x), y + max(drawing.height for drawing in row)
    return Drawing(title, width, y, "".join(parts))


def notice(words: str) -> Drawing:
    """Stands in for a figure that this run does not have."""
    return Drawing(words, FULL_WIDTH, 48, text(16, 24, words, fill=GREY))

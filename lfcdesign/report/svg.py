"""A figure as SVG. This is matplotlib's own renderer, with shorter ways for text and for straight lines."""

from __future__ import annotations

import io
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure as Canvas
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

POINTS_PER_INCH = 72
# The part of a line of text that lies above its baseline, as a share of the font's size.
ASCENT = 0.76
_NO_METADATA = {"Date": None, "Creator": None, "Format": None, "Type": None}
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_FONTS = "'DejaVu Sans', 'Bitstream Vera Sans', 'Lucida Grande', Verdana, Geneva, Arial, Helvetica, sans-serif"


def svg_bytes(canvas: Canvas) -> bytes:
    """Unlike `savefig`, this leaves the figure with one pixel to a point."""
    canvas.set_dpi(POINTS_PER_INCH)
    text = io.StringIO()
    renderer = SvgRenderer(*canvas.bbox.size, text, metadata=_NO_METADATA)
    canvas.draw(renderer)
    renderer.finalize()
    return text.getvalue().encode()


class SvgRenderer(RendererSVG):
    """It writes plain text itself, in the one font of the report, and leaves any other text to matplotlib."""

    def write(self, text: str, x: float, y: float, size: float, colour: Any, align: str, angle: float = 0) -> None:
        """One line of text. `x` and `y` are on its baseline, in points from the lower left corner."""
        place = {"x": f"{x:.3f}", "y": f"{self.height - y:.3f}"}
        if angle:
            place["transform"] = f"rotate({-angle:g} {place['x']} {place['y']})"
        style = f"font-size: {size:g}px; font-family: {_FONTS}; text-anchor: {_ANCHORS[align]}; fill: {_hex(colour)}"
        self.writer.element("text", text, style=style, **place)

    def stroke(self, segments: Iterable[Sequence[float]], colour: Any, width: float, cap: str = "butt") -> None:
        """Straight lines, each as (x, y, x, y) in points from the lower left corner."""
        steps = "".join(f"M {a:.3f} {self.height - b:.3f} L {c:.3f} {self.height - d:.3f} " for a, b, c, d in segments)
        style = f"fill: none; stroke: {_hex(colour)}; stroke-width: {width:g}; stroke-linecap: {cap}"
        self.writer.element("path", d=steps, style=style)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Text | None = None,
    ) -> None:
        is_plain = (prop.get_style(), prop.get_weight(), ismath) == ("normal", "normal", False)
        if not is_plain or gc.get_rgb()[3] != 1 or gc.get_clip_rectangle() or angle not in (0, 90):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        y = self.height - y
        align = "left"
        # The reader's font may be wider or narrower, so the text is held by the end that it is aligned on.
        if mtext and (not angle or mtext.get_rotation_mode() == "anchor"):
            align = mtext.get_horizontalalignment()
            anchor_x, anchor_y = mtext.get_transform().transform(mtext.get_unitless_position())
            x, y = (x, anchor_y) if angle else (anchor_x, y)
        self.write(s, x, y, prop.get_size_in_points(), tuple(gc.get_rgb()), align, angle)

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        return text_size(s, prop.copy(), ismath)


@lru_cache(maxsize=4096)
def text_size(text: str, font: FontProperties, is_math: bool = False) -> tuple[float, float, float]:
    """Width, height and descent in points. The figures of a report repeat most of their texts."""
    return text_to_path.get_text_width_height_descent(text, font, is_math)


_hex = lru_cache(maxsize=256)(to_hex)

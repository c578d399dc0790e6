"""A legend of lines, laid out as matplotlib's is, but in one pass and without its nested boxes."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.transforms import IdentityTransform

from lfcdesign.report.svg import ASCENT, text_size

# All lengths are shares of the font's size.
_TOP_MARGIN = 0.5
_ROW = 1.5
_SAMPLE = 2.0
_SAMPLE_ABOVE_BASELINE = 0.35
_BEFORE_TEXT = 0.8
_COLUMN_GAP = 2.0


class LightLegend(Artist):
    """It is centred at the top of the figure, and fills its columns one by one. Only `SvgRenderer` can draw it."""

    zorder = 5

    def __init__(self, entries: Sequence[tuple[Line2D, str]], columns: int) -> None:
        super().__init__()
        # A line may also be in a panel, so its sample is a copy.
        self.entries = [(copy.copy(line), label) for line, label in entries]
        self._columns = [rows for rows in np.array_split(np.arange(len(entries)), columns) if len(rows)]

    def draw(self, renderer: Any) -> None:
        font = FontProperties()
        size = font.get_size_in_points()
        indent = (_SAMPLE + _BEFORE_TEXT) * size
        widths = [indent + max(text_size(self.entries[row][1], font)[0] for row in rows) for rows in self._columns]
        canvas_width, top = renderer.get_canvas_width_height()
        left = (canvas_width - sum(widths) - _COLUMN_GAP * size * (len(widths) - 1)) / 2
        renderer.open_group("legend")
        for rows, width in zip(self._columns, widths, strict=True):
            for place, row in enumerate(rows):
                sample, label = self.entries[row]
                baseline = top - (_TOP_MARGIN + ASCENT + _ROW * place) * size
                _place(sample, left, _SAMPLE * size, baseline + _SAMPLE_ABOVE_BASELINE * size)
                sample.draw(renderer)
                renderer.write(label, left + indent, baseline, size, rcParams["text.color"], "left")
            left += width + _COLUMN_GAP * size
        renderer.close_group("legend")


def _place(sample: Line2D, left: float, length: float, height: float) -> None:
    sample.set_data([left, left + length / 2, left + length], [height] * 3)
    sample.set_markevery(slice(1, 2))
    sample.set_drawstyle("default")
    sample.set_transform(IdentityTransform())
    sample.set_clip_on(False)
    sample.set_gid(None)

"""Text and tables in lines of a given width. No word, number or path is ever broken."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from rich.cells import cell_len
from rich.text import Text

_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:s|ms|m?Hz|MWs?|pu)\b)")
_GAP = "  "
_NARROWEST_HEADING = 10


def wrapped(text: Text, width: int, indent: str = "", whole: Iterable[str] = ()) -> list[Text]:
    """A number stays beside its unit, and each part in `whole` stays on one line. A longer word overflows."""
    lines: list[Text] = []
    start = end = 0
    for word_start, word_end in _words(text.plain, whole):
        if end > start and cell_len(text.plain[start:word_end]) + len(indent) * bool(lines) > width:
            lines.append(text[start:end])
            start = word_start
        end = word_end
    lines.append(text[start:end])
    return [lines[0], *(Text(indent) + line for line in lines[1:])]


def _words(text: str, whole: Iterable[str] = ()) -> list[tuple[int, int]]:
    for part in whole:
        text = text.replace(part, part.replace(" ", "_"))
    return [word.span() for word in re.finditer("[^ ]+", _BEFORE_UNIT.sub("_", text))]


def _longest_word(texts: Iterable[Text]) -> int:
    return max((cell_len(text.plain[start:end]) for text in texts for start, end in _words(text.plain)), default=0)


class TextTable:
    """Each heading is a list of paragraphs. A row of one cell is the title of a group, and spans the table.

    The first `labels` columns say what a row is. They and the columns in `prose` are set to the left.
    """

    def __init__(
        self, header: Sequence[Sequence[Text]], rows: Sequence[Sequence[Text]], labels: int, prose: Sequence[int]
    ) -> None:
        self._header = header
        self._rows = rows
        self._labels = min(labels, len(header))
        self._prose = prose
        self._least: list[int] = []
        self._natural: list[int] = []
        for column, heading in enumerate(header):
            cells = [row[column] for row in rows if len(row) > column and not self._is_title(row)]
            values = max((cell.cell_len for cell in cells), default=0)
            title, *notes = heading
            lines = [*wrapped(title, max(values, _NARROWEST_HEADING)), *notes]
            self._least.append(_longest_word([*heading, *cells]))
            self._natural.append(max(values, *(line.cell_len for line in lines)))

    def lines(self, width: int, rule: str) -> list[Text]:
        """A table that is too wide comes in parts, and each part repeats the labels."""
        lines = []
        for columns in self._parts(width):
            widths = self._widths(columns, width)
            headings = [
                [line for text in self._header[column] for line in wrapped(text, room)]
                for column, room in widths.items()
            ]
            height = max(map(len, headings))
            lines += self._side_by_side([[Text()] * (height - len(own)) + own for own in headings], widths)
            lines.append(Text(rule * min(_total(widths.values()), width)))
            for row in self._rows:
                if self._is_title(row):
                    lines += wrapped(row[0], width)
                else:
                    cells = [wrapped(row[column], room) if column < len(row) else [] for column, room in widths.items()]
                    lines += self._side_by_side(cells, widths)
            lines.append(Text())
        return lines[:-1]

    def _is_title(self, row: Sequence[Text]) -> bool:
        return len(row) == 1 and len(self._header) > 1

    def _fits(self, columns: Iterable[int], width: float) -> bool:
        return _total(self._least[column] for column in columns) <= width

    def _parts(self, width: int) -> list[list[int]]:
        columns = range(len(self._header))
        repeated = list(columns[: self._labels])
        while repeated and not all(self._fits([*repeated, other], width) for other in columns[len(repeated) :]):
            repeated.pop()
        parts = [list(repeated)] if self._fits(repeated, width) else [repeated := []]
        for column in columns[len(repeated) :]:
            if parts[-1] and not self._fits([*parts[-1], column], width):
                parts.append(list(repeated))
            parts[-1] = [*parts[-1], column]
        return parts

    def _widths(self, columns: Sequence[int], width: int) -> dict[int, int]:
        """The widest columns give way first, down to their longest word."""
        widths = {column: max(min(self._natural[column], width), self._least[column]) for column in columns}
        for _ in range(_total(widths.values()) - width):
            if loose := [column for column in columns if widths[column] > self._least[column]]:
                widths[max(loose, key=widths.__getitem__)] -= 1
        return widths

    def _side_by_side(self, cells: Sequence[Sequence[Text]], widths: dict[int, int]) -> list[Text]:
        lines = []
        for level in range(max(map(len, cells))):
            pieces = []
            for cell, (column, room) in zip(cells, widths.items(), strict=True):
                piece = cell[level] if level < len(cell) else Text()
                padding = Text(" " * (room - piece.cell_len))
                is_text = column < self._labels or column in self._prose
                pieces += [piece, padding] if is_text else [padding, piece]
                pieces.append(Text(_GAP))
            line = Text.assemble(*pieces)
            line.rstrip()
            lines.append(line)
        return lines


def _total(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)

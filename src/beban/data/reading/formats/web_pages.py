"""From a web page's table to a grid."""

from html.parser import HTMLParser

import numpy as np

from beban.data.reading.formats.grid import Grid, check_size


class _Tables(HTMLParser):
    """Many portals export a web page's table under the name .xls."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[tuple[int, int], str] = {}
        self.row, self.column, self.inside = -1, 0, False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.row, self.column, self.inside = self.row + 1, 0, False
        elif tag == "br":
            self.handle_data(" ")
        elif tag == "sup":  # a footnote's number would join the value
            self.inside = False
        elif tag in ("td", "th"):
            while (self.row, self.column) in self.cells:
                self.column += 1
            spans = (dict(attrs).get(name) or "" for name in ("rowspan", "colspan"))
            down, across = (max(1, int(span)) if span.isdecimal() else 1 for span in spans)
            check_size(self.row + down, self.column + across)
            for row, column in np.ndindex(down, across):
                self.cells[self.row + row, self.column + column] = ""
            self.inside = True

    def handle_endtag(self, tag: str) -> None:
        self.inside &= tag not in ("td", "th")

    def handle_data(self, data: str) -> None:
        if self.inside:
            self.cells[self.row, self.column] += data


def html_grid(text: str) -> Grid:
    parser = _Tables()
    parser.feed(text)
    width = max((column + 1 for _, column in parser.cells), default=0)
    check_size(parser.row + 1, width)
    rows = range(parser.row + 1)
    return Grid.of([[parser.cells.get((row, place), "") for place in range(width)] for row in rows])

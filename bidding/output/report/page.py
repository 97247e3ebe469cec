"""The parts of a page, and their rendering as one HTML file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import ClassVar

import jinja2

from bidding.output.report.charts import Chart

_STATIC = Path(__file__).with_name("static")


@dataclass(frozen=True)
class Headline:
    """A figure in large type at the top of the page."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Note:
    """A paragraph in small type."""

    kind: ClassVar[str] = "note"
    text: str


@dataclass(frozen=True)
class PageTable:
    """Cells that are already written out. One that is too wide or too long scrolls within its own box."""

    kind: ClassVar[str] = "table"
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns, from the left, hold words. The others hold numbers, and are aligned to the right."""
    folded: bool = False
    """Whether only the title shows until it is clicked."""


@dataclass(frozen=True)
class Columns:
    """Blocks side by side, two to a row, or one below the other on a phone."""

    kind: ClassVar[str] = "columns"
    blocks: "Sequence[Block]"


@dataclass(frozen=True)
class Picker:
    """Shows one of several views, chosen by its label. All are in the file, so keep their number bounded."""

    kind: ClassVar[str] = "picker"
    label: str
    views: "Mapping[str, Sequence[Block]]"
    first: int = 0
    """The position of the view that shows when the page opens."""


Block = Chart | Columns | Note | Picker | PageTable


def side_by_side(blocks: Sequence[Block]) -> list[Block]:
    """Put several blocks in columns, and leave a lone one its full width."""
    return [Columns(blocks)] if len(blocks) > 1 else [*blocks]


@dataclass(frozen=True)
class Section:
    """A heading, a sentence or two on how to read what follows, and blocks. Without blocks it is left out."""

    title: str
    lead: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report."""

    subject: str
    """The kind of report, in small type above the title."""
    title: str
    facts: Sequence[str] = ()
    """Short phrases under the title."""
    warnings: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    """What is routine. It closes the page, which warnings open."""

    def html(self) -> str:
        """Give the page with its styles, scripts and data inside it."""
        sections = [*self.sections, Section("Notes", "", [Note(note) for note in self.notes])]
        return _template().render(
            page=self,
            sections=[section for section in sections if section.blocks],
            style=(_STATIC / "page.css").read_text(encoding="utf-8"),
            scripts=[path.read_text(encoding="utf-8") for path in (_plotly_script(), _STATIC / "page.js")],
        )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_STATIC),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html.jinja")


def _plotly_script() -> Path:
    # Importing the package would take longer than making the page.
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("Reports need the plotly package. Install it, or pass --no-report.")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"

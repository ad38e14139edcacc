"""The sections, put together as HTML."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import jinja2

from rebuild.report.blocks import Answer, Block
from rebuild.report.drawing import house_style
from rebuild.report.findings import Findings
from rebuild.report.sections import SECTIONS
from rebuild.report.sections.answer import answers

TEMPLATE = Path(__file__).with_name("page.html")


def render(findings: Findings) -> str:
    """The whole page. The same findings give the same text."""
    with house_style():
        sections = {title: blocks for title, make in SECTIONS.items() if (blocks := list(make(findings)))}
    *_, overall = findings.verdict
    opening = [overall["note"]] * bool(overall["verdict"]) + [findings.twins_in_words]
    return fill(findings.settings.title, findings.synthetic, answers(findings), sections, " ".join(opening))


def fill(
    title: str,
    synthetic: bool,
    top: Iterable[Answer],
    sections: Mapping[str, Sequence[Block]],
    opening: str = "",
) -> str:
    """A page that needs no other file."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        page_title=title, synthetic=synthetic, opening=opening, answers=top, sections=sections
    )

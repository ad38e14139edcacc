"""The sections, put together as HTML."""

from base64 import b64encode
from pathlib import Path

import jinja2

from rebuild.report.drawing import house_style
from rebuild.report.findings import Findings
from rebuild.report.sections import SECTIONS
from rebuild.report.sections.answer import answers

TEMPLATE = Path(__file__).with_name("page.html")


def render(findings: Findings) -> str:
    """The whole page. The same findings give the same text."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    with house_style():
        sections = {title: blocks for title, make in SECTIONS.items() if (blocks := list(make(findings)))}
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        findings=findings, answers=answers(findings), sections=sections
    )

"""Small tables of numbers, as people type them: any separator, comments, titles and decimal commas."""

import re
from itertools import islice
from pathlib import Path

from rebuild.common.errors import InputError
from rebuild.formats.files.opening import numbered_lines

MAX_LINES = 100_000  # a STATION0.HYP may hold every station of the world
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)

Lines = list[tuple[int, str]]


def read_lines(path: Path) -> Lines:
    lines = list(islice(numbered_lines(path, []), MAX_LINES + 1))
    if len(lines) > MAX_LINES:
        raise InputError(f"{path}: more than {MAX_LINES:,} lines are too many for a model")
    return [(number, text[:500].replace("\u2212", "-").rstrip()) for number, text in lines]


def cells(text: str) -> list[str]:
    """Those before any comment. A comma is a decimal one if something else separates the cells."""
    text = re.split(r"[#!]", text)[0].replace('"', "").replace("'", "").strip()
    if re.search(r"[;|\t]", text) and not re.search(r"\d +[-\d]", text):
        found = re.split(r"[;|\t]", text.replace(",", "."))
    elif re.search(r"[\w] +[-\d]", text) and not re.search(r",\s|[^\d],|,[^\d]", text):
        found = text.replace(",", ".").split()
    else:
        found = re.split(r"," if "," in text else r"\s+", text)
    found = [cell.strip() for cell in found]
    while found and not found[-1]:
        found.pop()
    return found


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def leading_numbers(text: str) -> list[float]:
    found = []
    for cell in cells(text):
        if not is_number(cell):
            break
        found.append(float(cell))
    return found

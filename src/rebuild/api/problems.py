"""What was set aside, as a table and as a warning."""

import warnings
from collections.abc import Sequence

import pyarrow as pa

from rebuild.common.errors import Problem, describe_problem
from rebuild.tables import PROBLEMS


class ProblemWarning(UserWarning):
    """Part of the input was set aside or is in doubt. The result's `problems` table lists it all."""


def announced(problems: Sequence[Problem]) -> pa.Table:
    """The rows of `problems.csv`. A public function calls this itself, so the warning names its caller."""
    if problems:
        first = min(problems, key=lambda problem: ("cut short", "set aside", "none").index(problem.harm))
        more = f", and {len(problems) - 1:,} more" if len(problems) > 1 else ""
        message = f"{describe_problem(first)}{more}; see the result's `problems`"
        warnings.warn(message, ProblemWarning, stacklevel=3)
    columns = {
        # A file's name need not be valid UTF-8.
        "file": [problem.file.encode(errors="backslashreplace").decode() or None for problem in problems],
        "line": [problem.line for problem in problems],
        "event": [problem.event or None for problem in problems],
        "reason": [problem.cause for problem in problems],
    }
    return pa.table(columns, PROBLEMS)

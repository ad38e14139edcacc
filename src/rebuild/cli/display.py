"""Progress while a command works, and a summary when it ends."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from time import monotonic

from rebuild.errors import Problem
from rebuild.pipeline.folder import RunFolder
from rebuild.pipeline.launch import RunSummary
from rebuild.pipeline.progress import Status

_FIRST_LINE_S = 3
_LINE_INTERVAL_S = 30
_SETTLING_S = 20  # until then, start-up and one large event would make an estimate wild
_PROBLEMS_SHOWN = 5


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe(status: Status, elapsed_s: float | None = None) -> str:
    """A task's count, and the time left at the pace so far. Work that was reused sets no pace."""
    if not status.total:
        return status.task
    finished = status.done + status.reused
    text = f"{status.task}: {finished:,} of {status.total:,} {status.unit}"
    if elapsed_s is None:
        return text
    settled = elapsed_s >= _SETTLING_S or status.done >= status.total / 10
    if settled and status.done and finished < status.total:
        text += f", {timedelta(seconds=round(elapsed_s * (status.total - finished) / status.done))} remaining"
    return text


@contextmanager
def progress_display() -> Iterator[Callable[[Status], None]]:
    """A bar on a terminal; in a batch job's log, a line now and then."""
    started_s: dict[str, float] = {}

    def text(status: Status) -> str:
        return describe(status, monotonic() - started_s.setdefault(status.task, monotonic()))

    if not sys.stderr.isatty():
        yield _line_printer(text)
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), BarColumn(20), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting")

        def show(status: Status) -> None:
            # Short of the total, which would stop the spinner while later stages work.
            share = 99 * (status.done + status.reused) / max(status.total, 1)
            bar.update(task, description=text(status) or "Starting", completed=share)

        yield show


def _line_printer(text: Callable[[Status], str]) -> Callable[[Status], None]:
    due_s, task = monotonic() + _FIRST_LINE_S, ""

    def show(status: Status) -> None:
        nonlocal due_s, task
        line = text(status)
        if line and (monotonic() >= due_s or (task and status.task != task)):
            print(line, file=sys.stderr, flush=True)
            due_s, task = monotonic() + _LINE_INTERVAL_S, status.task

    return show


def relocation_counts(jobs: list[Status]) -> Iterator[str]:
    for rule, name in (("relocate", "first pass"), ("relocate_again", "second pass")):
        events = sum(job.relocated_events for job in jobs if job.rule == rule)
        months = sum(job.relocated_months for job in jobs if job.rule == rule)
        yield f"  {name:<12} {counted(events, 'event')} in {counted(months, 'month')}"


def report_run(summary: RunSummary, out: Path, elapsed_s: float) -> None:
    folder = RunFolder(out)
    events, months = counted(summary.events, "event"), counted(summary.months, "month")
    print(f"Located {summary.located:,} of {events} in {months} ({elapsed_s:.0f} s).")
    print("Relocated by this run:" if summary.jobs else "Nothing had changed. Relocated by this run:")
    print(*relocation_counts(summary.jobs), sep="\n")
    print(f"Results are in {out}:")
    print(f"  report     {out / 'report.html'}")
    print(f"  catalogue  {folder.catalogue('.csv')}")
    print(f"  bulletin   {out / 'bulletin' / 'isf'}")
    print(f"  problems   {out / 'problems.csv'} ({summary.problems:,})")
    print(f"  log        {folder.log('snakemake')}")


def show_first_problems(problems: list[Problem]) -> None:
    for problem in problems[:_PROBLEMS_SHOWN]:
        line = f"line {problem.line}" if problem.line else ""
        place = ", ".join(filter(None, [problem.file, line, problem.event and f"event {problem.event}"]))
        print(f"warning: {place}{': ' if place else ''}{problem.cause}", file=sys.stderr)


def report_problems(problems: list[Problem], output: Path) -> None:
    """Show what was set aside. A list too long to show goes in a file beside the output."""
    show_first_problems(problems)
    if len(problems) > _PROBLEMS_SHOWN:
        from rebuild.formats import write_problems

        listing = output.with_name(f"{output.name}.problems.csv")
        write_problems(problems, listing)
        print(f"warning: all {len(problems):,} problems are listed in {listing}", file=sys.stderr)

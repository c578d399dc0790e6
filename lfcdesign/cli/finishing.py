"""What every command that writes a report does before and after its study."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path, PurePath

from lfcdesign.api.results import Results, summary_of, write_results
from lfcdesign.cli.terminal import progress, say, say_error, say_unbroken, show
from lfcdesign.report.file_names import slug
from lfcdesign.report.output import Destination
from lfcdesign.report.writing import last_write


def run_and_report(
    run_study: Callable[[], Results],
    input_name: str | Path,
    out: Path | None,
    no_report: bool,
    pdf: bool,
    semicolons: bool,
) -> Results:
    """Check the output folder, run the study, write its files, and show its summary."""
    folder = out or Path(f"{slug(PurePath(input_name).stem)}-report")
    marks: list[object] = []
    destination = Destination(folder, not no_report, pdf, semicolons, on_turn=lambda: marks.append(last_write(folder)))
    destination.check()
    at_start = last_write(folder)
    try:
        with progress():
            results = run_study()
            renamed = write_results(results, destination)
    except KeyboardInterrupt:
        is_untouched = not marks or marks[0] == last_write(folder)
        say_error(f"Stopped. No results were written to {folder}." if is_untouched else "Stopped.", str(folder))
        raise
    show(summary_of(results))
    if marks and marks[0] not in (at_start, None):
        say("Warning: another run wrote to the same folder during this one. Its results are now replaced.")
    for path in renamed:
        say_unbroken(f"Your own or edited work was in the way. It is kept as {path}", path)
    say_unbroken(f"{'Report' if destination.report else 'Results'}: {destination.main_file}", destination.main_file)
    if destination.pdf:
        say_unbroken(f"PDF: {folder / 'report.pdf'}", folder / "report.pdf")
    return results

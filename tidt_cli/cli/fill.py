"""What `impute` and `forecast` both do with their arguments."""

from tidt_cli.cli.arguments import Arguments
from tidt_cli.cli.console import open_console
from tidt_cli.formats.settings import ReadOptions
from tidt_cli.pipeline.job import Job


def fill(arguments: Arguments, horizon: int = 0, with_history: bool = False) -> None:
    job = arguments.pick(
        Job,
        options=arguments.options(),
        reading=arguments.pick(ReadOptions),
        horizon=horizon,
        with_history=with_history,
    )
    with open_console(arguments.quiet) as console:
        # These bring in NumPy, which help and usage errors do without.
        from tidt_cli.pipeline.files import write_file
        from tidt_cli.pipeline.fill import fill_files
        from tidt_cli.report.fill.outcome import outcome_json
        from tidt_cli.report.fill.summary import summary_sections

        outcome = fill_files(job, console.progress)
        if job.report is not None:
            write_file(job.report, outcome_json(outcome, console.warnings))
        console.show(summary_sections(outcome))

"""What a report says of its data, and of how to repeat it."""

from pathlib import Path

from nlsgrowth.cli import scripts
from nlsgrowth.cli.invocation import shell_line
from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.cli.r_reading import r_reading
from nlsgrowth.cli.r_text import NoScript, with_functions
from nlsgrowth.fitting.result import Provenance
from nlsgrowth.present.page import Block, Code


def provenance_of(job: Job, outcome: Outcome) -> Provenance:
    is_piped = job.options.file == "-"
    path = Path("data.csv" if is_piped else job.options.file).expanduser()
    shell = shell_line({"seed": job.seed}) + f" < {path}" * is_piped
    reading = scripts.call("data = ng.read_table", path.name, **job.reading)
    python = "\n".join(["import nlsgrowth as ng", "", reading, *outcome.python])
    repeat: list[Block] = [
        f"The seed for resampling is {job.seed}. This command writes the report again:",
        Code(shell, "sh"),
        f"In Python, from the folder that has {path.name}:",
        Code(python, "python"),
        *_in_r(job, outcome, path),
    ]
    source = "standard input" if is_piped else path.name
    return Provenance(source, len(job.data), job.options.subset, list(job.warnings), repeat)


def _in_r(job: Job, outcome: Outcome, path: Path) -> list[Block]:
    try:
        if not (lines := outcome.r()):
            raise NoScript("R has no function for this method.")
        reading = r_reading(path, job.origin, job.data, job.options.encoding, lines)
    except NoScript as reason:
        return [f"There is no R code, because it would not give these numbers. {reason}"]
    lead = "In R, which repeats the estimates, and those intervals and tests that the code names:"
    return [lead, Code("\n".join([*reading, *with_functions(lines)]), "r")]

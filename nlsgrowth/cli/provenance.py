"""What a report says of its data, and of how to repeat it."""

from pathlib import Path
from typing import TYPE_CHECKING

from nlsgrowth.cli import scripts
from nlsgrowth.cli.invocation import shell_line
from nlsgrowth.fitting.result import Provenance
from nlsgrowth.present.page import Block, Code

if TYPE_CHECKING:
    from nlsgrowth.cli.job import Job, Outcome


def provenance_of(job: "Job", outcome: "Outcome") -> Provenance:
    name = "standard input" if job.options.file == "-" else Path(job.options.file).name
    file = "data.csv" if job.options.file == "-" else name
    reading = scripts.call("data = ng.read_table", file, **job.reading)
    python = "\n".join(["import nlsgrowth as ng", "", reading, *outcome.python])
    repeat: list[Block] = [f"The seed for resampling is {job.seed}."]
    shell = shell_line({"seed": job.seed}) + f" < {file}" * (job.options.file == "-")
    repeat += ["In a terminal:", Code(shell, "sh")]
    repeat += ["In Python:", Code(python, "python")]
    if r := outcome.r():
        repeat += ["In R:", Code("\n".join([*scripts.r_reading(file, job.origin), *r]), "r")]
    return Provenance(name, len(job.data), job.options.subset, list(job.warnings), repeat)

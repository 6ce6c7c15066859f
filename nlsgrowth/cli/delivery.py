"""A command's results, printed and written to the files that were asked for."""

import json

import typer

from nlsgrowth.cli import outputs
from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.cli.messages import tell
from nlsgrowth.cli.provenance import provenance_of
from nlsgrowth.errors import warn
from nlsgrowth.growth.ranking import Ranking
from nlsgrowth.present.files import write_whole
from nlsgrowth.present.page import image


def deliver(job: Job, outcome: Outcome) -> None:
    options, level, result = job.options, job.options.level, outcome.result
    for note in result.notes:
        if note.code == "rows_dropped":
            warn(note.message)
    if options.as_json:
        shown = json.dumps(outcome.json(), indent=2, allow_nan=False)
    else:
        shown = outcome.text()
    contents = {}
    if options.plot:
        bands = {} if isinstance(result, Ranking) else {"level": level}
        contents[options.plot] = image(result.plot(**bands), options.plot.suffix[1:].lower())
    if options.csv:
        contents[options.csv] = outputs.csv_bytes(outcome.table())
    if options.report:
        include = outcome.include()  # first, so that its warnings are in the provenance
        path, provenance = options.report.absolute(), provenance_of(job, outcome)
        result.report(path, level=level, seed=job.seed, include=include, provenance=provenance)
        tell(f"Wrote {options.report}")
    for path, content in contents.items():
        write_whole(path, content)
        tell(f"Wrote {path}")
    typer.echo(shown)

"""`--counts` and `--by`, read against the table."""

from nlsgrowth.cli.job import Job
from nlsgrowth.cli.messages import tell
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.parser import parse_expression, parse_formula
from nlsgrowth.growth.sample import refuse_identifier
from nlsgrowth.model.counts import surely_counts


def read_counts(job: Job, given: str | None, formula: str, weights: str | None) -> str | None:
    """Return the counts as R text: those given, or else a column that can be nothing else."""
    if given is not None:
        alike = [name for name in job.data.columns if name.casefold() == given.casefold()]
        return job.expression(job.column("--counts", given) if alike else given)
    tree, weighted = parse_formula(formula), job.expression(weights)
    used = variables(tree.left, tree.right, parse_expression(weighted) if weighted else None)
    found = [name for name in job.data.columns if surely_counts(name) and job.data[name].count()]
    if job.origin.rearranged and list(job.data.columns[:3]) == ["length", "age", "count"]:
        found = ["count"]  # the table was an age-length key
    if len(found) != 1 or found[0] in used:
        return None
    tell(f"Using {found[0]!r} as the number of fish in each row. For one each, give --counts 1.")
    return job.expression(found[0])


def read_groups(job: Job, by: list[str] | None) -> list[str] | None:
    if names := job.groups(by):
        labels = job.data[names].dropna()
        refuse_identifier(f"--by {','.join(names)}", len(labels.drop_duplicates()), len(labels))
    return names

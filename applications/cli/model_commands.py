"""The commands for graphs and votes."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tfjd import datasets
from tfjd.applications.cli import options as o
from tfjd.applications.cli.common import TableFlags, gives_result, reads_tables
from tfjd.applications.cli.terminal import Stage
from tfjd.applications.reports.result import Result


@reads_tables()
@gives_result
def communities(
    stage: Stage,
    dialect: TableFlags,
    file: o.File,
    k: o.Count = "auto",
    resolution: Annotated[
        float | None, Option(metavar="X", help="In place of -k: higher gives smaller communities.")
    ] = None,
    layer: o.Layer = None,
    features: Annotated[
        Path | None, Option(metavar="FILE", help="A table with a row for each node.")
    ] = None,
    overlap: Annotated[bool, Option("--overlap", help="Let a node be in several.")] = False,
    directed: o.Directed = None,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    weight: o.Weight = None,
    key: o.Key = None,
    columns: o.Columns = None,
) -> Result:
    """Find the communities of a graph."""
    from tfjd.applications.cli import fits

    options = {"n_communities": o.count(k, "-k"), "refine": refine, "random_state": seed}
    options["resolution"] = resolution
    stage("Reading")
    graph = datasets.read_graph(
        file,
        directed=directed,
        weight=weight,
        layer=layer,
        columns=columns,
        key=key,
        **dialect.checked(),
    )
    return fits.communities(graph, o.name(file), stage, options, overlap, features)


@reads_tables("decimal")
@gives_result
def crowd(
    stage: Stage,
    dialect: TableFlags,
    file: o.File,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Known labels: task and label.")
    ] = None,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    columns: o.Columns = None,
) -> Result:
    """Find true labels from the votes of a crowd."""
    from tfjd.applications.cli import fits

    stage("Reading")
    votes = datasets.read_votes(file, columns=columns, **dialect.checked())
    return fits.labels(votes, o.name(file), stage, {"refine": refine, "random_state": seed}, truth)

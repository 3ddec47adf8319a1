"""The commands for graphs and votes."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tfjd import datasets
from tfjd.applications.cli import options as o
from tfjd.applications.cli.terminal import Stage, run
from tfjd.applications.reports.result import Result


def communities(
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
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    weight: o.Weight = None,
    key: o.Key = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    layout: o.Layout = None,
) -> None:
    """Find the communities of a graph."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        options = {"n_communities": o.count(k, "-k"), "refine": refine, "random_state": seed}
        options["resolution"] = resolution
        stage("Reading")
        dialect = o.dialect(encoding, separator, decimal, header, layout)
        graph = datasets.read_graph(
            file, directed=directed, weight=weight, layer=layer, columns=columns, key=key, **dialect
        )
        return fits.communities(graph, o.name(file), stage, options, overlap, features)

    run(work, out, overwrite, json)


def crowd(
    file: o.File,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Known labels: task and label.")
    ] = None,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    header: o.Header = None,
    layout: o.Layout = None,
) -> None:
    """Find true labels from the votes of a crowd."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        stage("Reading")
        votes = datasets.read_votes(
            file, columns=columns, **o.dialect(encoding, separator, None, header, layout)
        )
        return fits.labels(
            votes, o.name(file), stage, {"refine": refine, "random_state": seed}, truth
        )

    run(work, out, overwrite, json)

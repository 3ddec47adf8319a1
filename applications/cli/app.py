"""The commands. Each imports what it needs only when it runs, so that `--help` is instant."""

import gc
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import tfjd
from tfjd import datasets
from tfjd.applications.cli import options as o
from tfjd.applications.cli.terminal import Stage, run
from tfjd.applications.reports.result import Result

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def main() -> None:
    # Imports, compiling and reading make millions of lasting objects. At Python's default of 700,
    # searching them for cycles takes a fifth of a short run.
    gc.set_threshold(200_000)
    app(prog_name="tfjd")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tfjd {tfjd.__version__}")
        raise Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find topics, communities, tensor factors and sources by joint diagonalization."""


@app.command()
def topics(
    file: Annotated[
        str,
        Argument(
            metavar="FILE_OR_FOLDER",
            help="A table, lines of text, word counts, or a folder of texts.",
        ),
    ],
    k: o.Count = "auto",
    stop_words: Annotated[
        str,
        Option(
            metavar="FILE",
            help='Words to leave out as well as English ones, or "none" to keep all.',
        ),
    ] = "",
    bigrams: Annotated[bool, Option("--bigrams", help="Count pairs of words too.")] = False,
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Fit on local Dask workers.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit on this Dask cluster.")
    ] = None,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    column: o.Column = None,
    vocabulary: o.Vocabulary = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    header: o.Header = None,
) -> None:
    """Find the topics of documents."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        n_topics, dialect = o.count(k, "-k"), o.dialect(encoding, separator, None, header)
        stage("Reading")
        documents = datasets.read_documents(file, column=column, vocabulary=vocabulary, **dialect)
        options = {"stop_words": fits.stop_words(stop_words), "bigrams": bigrams}
        options |= {"n_components": n_topics, "refine": refine, "random_state": seed}
        return fits.topics(documents, _name(file), stage, options, workers, scheduler)

    run(work, out, overwrite, json)


@app.command()
def communities(
    file: o.File,
    k: o.Count = "auto",
    overlap: Annotated[bool, Option("--overlap", help="Let a node be in several.")] = False,
    directed: Annotated[
        bool | None, Option("--directed/--undirected", help="Override the file.")
    ] = None,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    weight: o.Weight = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Find the communities of a graph."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        options = {"n_communities": o.count(k, "-k"), "refine": refine, "random_state": seed}
        stage("Reading")
        dialect = o.dialect(encoding, separator, decimal, header)
        graph = datasets.read_graph(file, directed=directed, weight=weight, **dialect)
        return fits.communities(graph, _name(file), stage, options, overlap)

    run(work, out, overwrite, json)


@app.command()
def factorize(
    file: o.File,
    rank: o.Rank = "auto",
    nonnegative: Annotated[bool, Option("--nonnegative", help="Allow no negative entry.")] = False,
    symmetric: Annotated[bool, Option("--symmetric", help="Give all modes one factor.")] = False,
    tie: Annotated[str | None, Option(metavar="0,1", help="Give these modes one factor.")] = None,
    orthogonal: o.Orthogonal = False,
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    key: o.Key = None,
    absent: o.Absent = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Find the CP factors of a tensor."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        modes = tie and [int(mode) if mode.strip().isdecimal() else mode for mode in tie.split(",")]
        options = {"rank": o.count(rank, "--rank"), "symmetric": modes or symmetric}
        options |= {"orthogonal": orthogonal, "nonnegative": nonnegative}
        stage("Reading")
        dialect = o.dialect(encoding, separator, decimal, header)
        tensor = datasets.read_tensor(file, key=key, absent=absent, **dialect)  # type: ignore[arg-type]
        return fits.factors(
            tensor, _name(file), stage, options | {"refine": refine, "random_state": seed}
        )

    run(work, out, overwrite, json)


@app.command()
def diagonalize(
    file: o.File,
    rank: o.Rank = "auto",
    orthogonal: o.Orthogonal = False,
    asymmetric: Annotated[bool, Option("--asymmetric", help="Fit left and right factors.")] = False,
    method: Annotated[
        str, Option(metavar="NAME", help="jacobi, qrj1d, gauss_newton, or dilation.")
    ] = "auto",
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    key: o.Key = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Jointly diagonalize a set of matrices."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        options = {"rank": o.count(rank, "--rank"), "orthogonal": orthogonal, "method": method}
        stage("Reading")
        matrices = datasets.read_tensor(
            file, key=key, **o.dialect(encoding, separator, decimal, header)
        )
        return fits.diagonalization(
            matrices, _name(file), stage, options | {"random_state": seed}, asymmetric
        )

    run(work, out, overwrite, json)


@app.command()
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
) -> None:
    """Find true labels from the votes of a crowd."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        stage("Reading")
        names = columns.split(",") if columns else None
        votes = datasets.read_votes(
            file, columns=names, **o.dialect(encoding, separator, None, header)
        )
        return fits.labels(
            votes, _name(file), stage, {"refine": refine, "random_state": seed}, truth
        )

    run(work, out, overwrite, json)


@app.command()
def separate(
    file: o.File,
    k: Annotated[
        int | None, Option("-k", min=1, metavar="N", help="How many; by default one a channel.")
    ] = None,
    method: Annotated[
        str, Option(metavar="jade|sobi", help="By independence, or by spectra.")
    ] = "jade",
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    key: o.Key = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Separate the sources in a multichannel signal."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import fits

        stage("Reading")
        signals = datasets.read_signals(
            file, key=key, **o.dialect(encoding, separator, decimal, header)
        )
        return fits.sources(
            signals, _name(file), stage, {"n_components": k, "random_state": seed}, method
        )

    run(work, out, overwrite, json)


@app.command()
def apply(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A saved model, or the folder that has it.")
    ],
    file: o.File,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    column: o.Column = None,
    vocabulary: o.Vocabulary = None,
    weight: o.Weight = None,
    key: o.Key = None,
    absent: o.Absent = None,
    columns: o.Columns = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Apply a saved model to new data of the same kind."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli.applying import Input, apply_model

        stage("Applying the model")
        dialect = o.dialect(encoding, separator, decimal, header)
        names = columns.split(",") if columns else None
        return apply_model(
            model, Input(file, dialect, column, vocabulary, weight, key, absent, names)
        )

    run(work, out, overwrite, json)


@app.command()
def demo(out: o.Out = None, overwrite: o.Overwrite = False) -> None:
    """Run on data that are already on this machine."""
    from tfjd.applications.cli.demo import run_demo

    run_demo(out, overwrite)


def _name(file: str) -> str:
    return "standard input" if file == "-" else Path(file).resolve().name

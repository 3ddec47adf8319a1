"""The commands for tables of samples and for sequences."""

from typing import Annotated

from typer import Option

from tfjd.applications.cli import options as o
from tfjd.applications.cli.terminal import Stage, run
from tfjd.applications.reports.result import Result

Used = Annotated[str, Option("--columns", metavar="A,B,…", help="Use these columns alone.")]
Ignore = Annotated[str, Option(metavar="A,B,…", help="Leave these columns out of the fit.")]
Numeric = Annotated[str, Option(metavar="A,B,…", help="These columns are measurements.")]
Categorical = Annotated[str, Option(metavar="A,B,…", help="These columns are categories.")]
Covariance = Annotated[
    str, Option(metavar="TYPE", help='"full", "diag" or "spherical"; "auto" goes by BIC.')
]


def classes(
    file: o.File,
    k: o.Count = "auto",
    columns: Used = "",
    ignore: Ignore = "",
    numeric: Numeric = "",
    categorical: Categorical = "",
    covariance: Covariance = "auto",
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
) -> None:
    """Find the classes in a table of answers or measurements."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import latent_fits as fits

        options = {"n_components": o.count(k, "-k"), "refine": refine, "random_state": seed}
        wish = fits.Wish.of(columns, ignore, numeric, categorical, covariance)
        dialect = o.dialect(encoding, separator, decimal, header, None)
        return fits.classes(file, dialect, wish, stage, options)

    run(work, out, overwrite, json)


def states(
    file: o.File,
    k: o.Count = "auto",
    sequence: o.Sequence = None,
    columns: Used = "",
    ignore: Ignore = "",
    numeric: Numeric = "",
    categorical: Categorical = "",
    covariance: Covariance = "auto",
    refine: o.Refine = True,
    seed: o.Seed = 0,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    header: o.Header = None,
    layout: o.Layout = None,
) -> None:
    """Find the hidden states behind sequences of measurements or symbols."""

    def work(stage: Stage) -> Result:
        from tfjd.applications.cli import latent_fits as fits

        options = {"n_components": o.count(k, "-k"), "refine": refine, "random_state": seed}
        wish = fits.Wish.of(columns, ignore, numeric, categorical, covariance, sequence)
        dialect = o.dialect(encoding, separator, decimal, header, layout)
        return fits.states(file, dialect, wish, stage, options)

    run(work, out, overwrite, json)

"""The commands for tables of samples and for sequences."""

from typing import Annotated

from typer import Option

from tfjd.applications.cli import options as o
from tfjd.applications.cli.common import TableFlags, gives_result, reads_tables
from tfjd.applications.cli.terminal import Stage
from tfjd.applications.reports.result import Result

Used = Annotated[str, Option("--columns", metavar="A,B,…", help="Use these columns alone.")]
Ignore = Annotated[str, Option(metavar="A,B,…", help="Leave these columns out of the fit.")]
Numeric = Annotated[str, Option(metavar="A,B,…", help="These columns are measurements.")]
Categorical = Annotated[str, Option(metavar="A,B,…", help="These columns are categories.")]
Covariance = Annotated[
    str, Option(metavar="TYPE", help='"full", "diag" or "spherical"; "auto" goes by BIC.')
]


@reads_tables("layout")
@gives_result
def classes(
    stage: Stage,
    dialect: TableFlags,
    file: o.File,
    k: o.Count = "auto",
    columns: Used = "",
    ignore: Ignore = "",
    numeric: Numeric = "",
    categorical: Categorical = "",
    covariance: Covariance = "auto",
    refine: o.Refine = True,
    seed: o.Seed = 0,
) -> Result:
    """Find the classes in a table of answers or measurements."""
    from tfjd.applications.cli import latent_fits as fits

    options = {"n_components": o.count(k, "-k"), "refine": refine, "random_state": seed}
    wish = fits.Wish.of(columns, ignore, numeric, categorical, covariance)
    return fits.classes(file, dialect.checked(), wish, stage, options)


@reads_tables()
@gives_result
def states(
    stage: Stage,
    dialect: TableFlags,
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
) -> Result:
    """Find the hidden states behind sequences of measurements or symbols."""
    from tfjd.applications.cli import latent_fits as fits

    options = {"n_components": o.count(k, "-k"), "refine": refine, "random_state": seed}
    wish = fits.Wish.of(columns, ignore, numeric, categorical, covariance, sequence)
    return fits.states(file, dialect.checked(), wish, stage, options)

"""The command line. Commands import the numerical libraries only when they run."""

import atexit
import gc
import os
from typing import Annotated

import typer

from uncounted import __version__
from uncounted.cli import cousins, demo, link, mortality, nsum, nuptiality, recapture
from uncounted.cli.options import with_common_options

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done; 2 bad input or usage; 3 results given, but a fit failed its "
    "checks or a stratum failed.",
)
app.command("recapture", no_args_is_help=True)(with_common_options(recapture.command))
app.command("mortality", no_args_is_help=True)(with_common_options(mortality.command))
app.command("nsum", no_args_is_help=True)(with_common_options(nsum.command))
app.command("cousins", no_args_is_help=True)(with_common_options(cousins.command))
app.command("nuptiality", no_args_is_help=True)(with_common_options(nuptiality.command))
app.command("link", no_args_is_help=True)(link.command)
app.command("demo")(demo.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"uncounted {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian and classical estimates, side by side. Start with: uncounted demo"""


def main() -> None:
    # The matrices here are small, so linear algebra threads cost more than they save. And most of a
    # short run is imports, whose objects the collector would otherwise visit again and again.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    app(prog_name="uncounted")

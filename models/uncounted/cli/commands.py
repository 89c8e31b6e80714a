"""The program ``uncounted``, and its commands by name."""

import atexit
import gc
import os
from functools import partial
from typing import Annotated

import typer

from uncounted._version import __version__
from uncounted.cli import cousins, demo, link, mortality, nsum, nuptiality, recapture
from uncounted.cli.options import Command, with_common_options

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done; 2 bad input or usage; 3 results given, but a fit failed its "
    "checks or a stratum failed.",
)
_command = partial(app.command, cls=Command, no_args_is_help=True)
_command("recapture")(with_common_options(recapture.command))
_command("mortality")(with_common_options(mortality.command))
_command("nsum")(with_common_options(nsum.command))
_command("cousins")(with_common_options(cousins.command))
_command("nuptiality")(with_common_options(nuptiality.command))
_command("link")(link.command)
_command("demo", no_args_is_help=False)(demo.command)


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

"""The command line. A command imports its code when it runs, so that a device stays light."""

import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from airslot.cli import (
    bound,
    capacity,
    check,
    compare,
    dissector,
    examples,
    init,
    parts,
    place,
    report,
    run,
    sweep,
    watch,
)
from airslot.errors import InputError, RunError
from airslot.system.limits import allow_more_open_files, mind_memory_limit, shortage
from airslot.system.streams import guard_streams
from airslot.wording import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"airslot {version('airslot')}")
        raise typer.Exit


@app.callback()
def airslot(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Emulate wireless IoT schedulers as real protocols, with their overhead measured.

    Start with `airslot examples`, then `airslot run ipc`.

    Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.
    """


app.command()(run.run)
app.command()(watch.watch)
app.command()(check.check)
app.command()(init.init)
app.command()(sweep.sweep)
app.command()(bound.bound)
app.command()(capacity.capacity)
app.command()(compare.compare)
app.command()(place.place)
app.command()(report.report)
app.command()(examples.examples)
app.command()(dissector.dissector)
app.command()(parts.broker)
app.command()(parts.channel)
app.command()(parts.ap)
app.command()(parts.device)


def main() -> None:
    # OpenBLAS would spin a thread and reserve memory for each core, and we give it no work.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    guard_streams()
    allow_more_open_files()
    mind_memory_limit()
    try:
        app(prog_name="airslot")
    except RunError as error:
        _fail(str(error), 1)
    except Exception as error:
        if lack := shortage(error):
            _fail(lack, 1)
        if isinstance(error, InputError):
            _fail(str(error), 2)
        raise


def _fail(message: str, status: int) -> NoReturn:
    print(*map(printable, message.split("\n")), sep="\n", file=sys.stderr)
    sys.exit(status)

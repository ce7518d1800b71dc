"""The `pepfix` command. Each public module here is one subcommand, with a function `command`."""

import importlib
import inspect
import os
import pkgutil
import sys
from collections.abc import Sequence

import typer

from pepfix.cli._encoding import spell_out_missing_characters
from pepfix.cli._output import BAD_INPUT, print_error, print_json
from pepfix.cli._reading import warn_of_rounded_options
from pepfix.errors import InputError

INTERRUPTED = 130


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pepfix {version('pepfix')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Show the version."),
) -> None:
    """Exact worst cases, proofs and better steps for first-order and fixed-point methods, and a conic solver."""


def _class_help() -> str:
    from pepfix.analysis.operators import definitions
    from pepfix.checkers.questions import NOTATION

    entries = (f"  {name}\n      {inequality}\n      {words}" for name, (inequality, words) in definitions().items())
    return f"The classes of --operator, where {NOTATION}:\n\n\b\n" + "\n".join(entries)


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    application.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_")]
    # Only the command that runs is imported, which keeps a small one quick.
    for name in [arguments[0]] if arguments[0] in names else names:
        command = importlib.import_module(f"{__name__}.{name}").command
        # The \b keeps the example on one line, ready to paste.
        text = inspect.cleandoc(command.__doc__ or "").replace("Example:", "\b\nExample:")
        takes_class = "operator" in inspect.signature(command).parameters
        # Without a `short_help`, the list of commands cuts the summary off at the end of its line.
        summary = text.partition("\n\n")[0]
        application.command(name, help=text, short_help=summary, epilog=_class_help() if takes_class else None)(command)
    return application


def _refuse(message: str, arguments: Sequence[str]) -> int:
    print_error(message)
    if "--json" in arguments:
        print_json({"error": message})
    return BAD_INPUT


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    spell_out_missing_characters()
    try:
        warn_of_rounded_options(arguments)
        status = _application(arguments)(arguments, prog_name="pepfix", standalone_mode=False)
        sys.stdout.flush()
    except InputError as error:
        return _refuse(str(error), arguments)
    except MemoryError:
        return _refuse("the problem does not fit in this machine's memory", arguments)
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        # Typer's usage errors have no public base class that is the same in all its versions.
        if not hasattr(error, "format_message"):
            raise
        return _refuse(error.format_message(), arguments)
    return status or 0

"""The command line: the table of commands, and the one place where faults become messages."""

import atexit
import gc
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import click

from peelfit._cli.completion import complete_files, complete_first_word
from peelfit._cli.output import Status, buffer_output, drop_unwritten_output, tell
from peelfit._cli.progress import watching
from peelfit._errors import InputError, MissingExtraError
from peelfit._version import __version__

# Each is in the module of its name, in `commands`.
COMMANDS = {
    "analyze": "Fit a file as it was measured, deciding whatever is left open.",
    "fit": "Fit a curve with exponentials or another model.",
    "deck": "Run a card deck of the MALIK or PEEL program.",
    "inspect": "Show what is read from a file, without fitting.",
    "events": "Fit a list of event times, with no bins.",
    "batch": "Fit every curve of an image, a volume or a wide table.",
    "distribution": "Find a continuous spread of lifetimes, in a curve or a stack.",
    "counting": "Evaluate counts, with the detection limits of ISO 11929.",
    "workbench": "Fit, compare and peel curves, in the browser.",
    "compile": "Compile the engine now, so that no later fit waits for it.",
    "example": "List the shipped examples, or copy one to this folder.",
}
# The workbench fills in the options of these commands, and so is the layer above them.
_ELSEWHERE = {"workbench": "peelfit._workbench.command"}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(_unknown_command(cmd_name))
        return import_module(_ELSEWHERE.get(cmd_name, f"{__name__}.commands.{cmd_name}")).command

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        if incomplete.startswith("-"):
            return super().shell_complete(ctx, incomplete)
        return complete_first_word(COMMANDS, incomplete)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and _names_a_file(args[0]):
            args = ["analyze", *args]
        if ctx.resilient_parsing and args[0] not in COMMANDS:  # the shell is completing a line
            return None, None, args
        name, command, rest = super().resolve_command(ctx, args)
        if ctx.resilient_parsing and command:
            complete_files(command)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # caught here, since Click would exit with 1, "did not converge"
            drop_unwritten_output()
            return Status.BROKEN_PIPE


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    subcommand_metavar="FILE | COMMAND [ARGS]...",
    epilog="To try it: peelfit example counts && peelfit counts.csv",
)
@click.version_option(__version__, message="peelfit %(version)s")
def _peelfit() -> None:
    """Find the components of a decay curve, with no starting guesses, and how far to trust them.

    'peelfit FILE' is short for 'peelfit analyze FILE', which needs no options.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. With no arguments, it is the program's own."""
    if arguments is None:
        _collect_less_often()
        buffer_output()
    waits = _waits_for_user(sys.argv[1:] if arguments is None else arguments)
    try:
        with warnings.catch_warnings(), nullcontext() if waits else watching():
            warnings.showwarning = _show_warning
            status = _peelfit.main(
                arguments, "peelfit", standalone_mode=False, windows_expand_args=False
            )
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return Status.BAD_INPUT
    except click.Abort:
        tell("peelfit: interrupted")
        return Status.INTERRUPTED
    except (click.ClickException, InputError, MissingExtraError, OSError, MemoryError) as error:
        tell(f"peelfit: error: {_describe(error)}")
        drop_unwritten_output()
        return Status.BAD_INPUT
    except Exception:
        traceback.print_exc()
        tell("peelfit: this is a fault in peelfit itself. Please report it, with the lines above.")
        return Status.INTERNAL_FAULT
    return int(status or Status.DONE)


def _waits_for_user(words: Sequence[str]) -> bool:
    """Then there is no progress to show."""
    typed_in = "-" in words and sys.stdin is not None and sys.stdin.isatty()
    return typed_in or "workbench" in words[:1]


def _collect_less_often() -> None:
    """Importing Numba makes objects by the hundred thousand and hardly any garbage. Searching
    them for cycles, again and again and once more at exit, would take a third of a short run.
    """

    def after_imports(*_: object) -> None:
        gc.set_threshold(50_000)

    gc.set_threshold(500_000)  # new objects: more than the imports make
    gc.callbacks.append(after_imports)
    atexit.register(gc.freeze)


def _describe(error: Exception) -> str:
    if isinstance(error, click.UsageError) and error.ctx:
        return f"{error.format_message()} (see '{error.ctx.command_path} --help')"
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory for this input"
    return str(error)


def _names_a_file(word: str) -> bool:
    """A name with an ending or a folder is a file even if it is missing, and is reported so."""
    exists = os.path.exists(word)  # noqa: PTH110 - Path.exists raises on an overlong name
    return exists or word == "-" or any(sign in word for sign in (".", "/", os.sep))


def _unknown_command(name: str) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name, COMMANDS, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(COMMANDS)}."
    return f"there is no command {name!r}. {hint}"


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"peelfit: warning: {message}")

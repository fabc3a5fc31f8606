"""What the shell offers at a tab, beyond the flags and choices that Click knows of itself."""

from collections.abc import Mapping

import click
from click.shell_completion import CompletionItem


def complete_first_word(commands: Mapping[str, str], typed: str) -> list[CompletionItem]:
    """A command, or else a file. No command is imported for it, so the answer comes at once."""
    names = [name for name in commands if name.startswith(typed)]
    return [CompletionItem(name, help=commands[name]) for name in names] or _files(typed)


def complete_files(command: click.Command) -> None:
    """Files are taken as plain text and checked later, so Click does not know them for files."""
    for parameter in command.params:
        is_argument = isinstance(parameter, click.Argument)
        shown = parameter.human_readable_name if is_argument else parameter.metavar or ""
        if shown.startswith("FILE"):
            parameter.shell_complete = lambda _, typed: _files(typed)  # type: ignore[method-assign, assignment]


def _files(typed: str) -> list[CompletionItem]:
    return [CompletionItem(typed, type="file")]

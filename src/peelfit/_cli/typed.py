"""The options that the user typed, word for word, and commands made of them."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import click

from peelfit._cli.output import Status
from peelfit._errors import InputError

_KEY = "peelfit.typed"


@dataclass(frozen=True)
class Typed:
    file: str
    options: Mapping[str, Sequence[str]]  # the words of each, by its name in Python

    @classmethod
    def now(cls) -> "Typed":
        """Within a `RememberingCommand`."""
        typed: Typed = click.get_current_context().meta[_KEY]
        return typed

    def __contains__(self, name: str) -> bool:
        return name in self.options

    def words(self, without: Collection[str] = ()) -> list[str]:
        file = f"./{self.file}" if self.file.startswith("-") and self.file != "-" else self.file
        kept = (words for name, words in self.options.items() if name not in without)
        return [file, *(word for words in kept for word in words)]

    def refuse_for(self, name: str, what: str) -> None:
        """Any option that the command `name` does not take."""
        params = _command(name).params
        flags = {flag for param in params for flag in (*param.opts, *param.secondary_opts)}
        for words in self.options.values():
            if words[0] not in flags:
                raise InputError(f"{words[0]} does not apply to {what}: see 'peelfit {name} -h'")


class RememberingCommand(click.Command):
    """Click fills in defaults, which must not count as stated."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given, _, order = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        options = {
            str(param.name): list(_spelled(param, given[str(param.name)]))
            for param in order
            if isinstance(param, click.Option)
        }
        ctx.meta[_KEY] = Typed(ctx.params["file"], options)
        return rest


def _spelled(option: click.Option, given: Any) -> Iterator[str]:
    if option.is_flag:
        yield (option.secondary_opts if option.secondary_opts and not given else option.opts)[0]
        return
    for value in given if option.multiple else [given]:
        yield option.opts[0]
        yield from value if option.nargs > 1 else [value]


def shell_command(name: str, words: Sequence[str]) -> str:
    """
    >>> print(shell_command("fit", ["my data.csv", "-y", "$V"]))
    peelfit fit 'my data.csv' -y '$V'
    """
    return shlex.join(["peelfit", name, *words])


def run_command(name: str, words: Sequence[str]) -> Status:
    command, parent = _command(name), click.get_current_context().parent
    with command.make_context(name, list(words), parent=parent) as context:
        return Status(command.invoke(context) or Status.DONE)


def _command(name: str) -> click.Command:
    command: click.Command = import_module(f"peelfit._cli.commands.{name}").command
    return command

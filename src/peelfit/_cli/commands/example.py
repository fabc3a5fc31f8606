"""`peelfit example`."""

import os
import shutil
from pathlib import Path

import click

from peelfit._cli.output import show, tell
from peelfit._errors import InputError
from peelfit._examples import EXAMPLES, Example, find_example
from peelfit._files import replacing
from peelfit._report.blocks import Facts


@click.command("example")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the shipped examples, or copy the one called NAME to this folder.

    No file is ever overwritten.
    """
    if name is None:
        show([Facts([(each.name, f"{each.description}. {each.credit}.") for each in EXAMPLES])])
        tell("Copy one to this folder with: peelfit example NAME")
        return
    example = find_example(name)
    _copy(example)
    tell(f"Try: {example.command_line}")


def _copy(example: Example) -> None:
    present = [source for source in example.paths if os.path.lexists(source.name)]
    for source in present:
        copy = Path(source.name)
        if not copy.is_file() or copy.read_bytes() != source.read_bytes():
            raise InputError(
                f"{copy} is already here and differs from the example: "
                "move it, or change to another folder"
            )
    for source in example.paths:
        if source in present:
            tell(f"{source.name} is already here")
            continue
        with replacing(source.name) as scratch:
            shutil.copyfile(source, scratch)
        tell(f"Wrote {source.name}")

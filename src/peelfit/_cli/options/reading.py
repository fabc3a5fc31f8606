"""The options that say how to read a file and which of its columns to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import click

from peelfit._cli.options.common import bundled, table_options
from peelfit._cli.output import tell
from peelfit._errors import InputError
from peelfit._formats.photon_curves import read_photon_curve
from peelfit._formats.stacks import PHOTON_ENDINGS
from peelfit._formats.stacks.recording import Part
from peelfit._tables import Curve, Limits, Table, read, select
from peelfit._tables.cells.dates import CLOCKS, DATE_ORDERS
from peelfit._tables.cells.numbers import MARKS
from peelfit._tables.file import Dialect


@dataclass(frozen=True)
class Reading(Dialect):
    """What `file_options` collects."""

    sheet: str | None = None
    run: str | None = None

    def read(self, file: str) -> Table:
        return read(file, **asdict(self))


@dataclass(frozen=True)
class CurveReading(Reading):
    """What `curve_file_options` collects: the file may also be a photon file with one curve."""

    block: str | None = None
    channel: int | None = None

    def read(self, file: str) -> Table:
        options = asdict(self)
        part = Part(block=options.pop("block"), channel=options.pop("channel"))
        if not file.lower().endswith(PHOTON_ENDINGS):
            refuse_options(asdict(part), f"the table {file}")
            return read(file, **options)
        refuse_options(options, f"{file}, which is no table")
        table = read_photon_curve(file, part)
        for warning in table.recording.warnings:
            tell(f"peelfit: warning: {warning}")
        return table


@dataclass(frozen=True)
class Columns:
    """What `column_options` collects."""

    x: str | None = None
    y: str | None = None
    sigma: str | None = None
    by: str | None = None
    range: tuple[float, float] | None = None
    dt: float | None = None

    def select(
        self,
        table: Table,
        extra: Sequence[str] = (),
        carry: Mapping[str, str] | None = None,
        limits: Limits | None = None,
    ) -> list[Curve]:
        return select(table, **asdict(self), extra=extra, carry=carry, limits=limits)


def refuse_options(options: Mapping[str, object], what: str) -> None:
    for name, value in options.items():
        if value is not None:
            flag = "-" * min(len(name), 2) + name.replace("_", "-")
            raise InputError(f"{flag} does not apply to {what}")


x_option = click.option(
    "-x", "x", metavar="COL", help="The column of times: a name, or a number counted from 1."
)
range_option = table_options("range")
dt_option = click.option(
    "--dt", type=float, metavar="WIDTH", help="The width of a bin, for counts with no times."
)
channel_option = click.option(
    "--channel", type=int, metavar="N", help="The detector channel (.ptu), from 1."
)
column_options = bundled(
    "columns",
    Columns,
    x_option,
    click.option("-y", "y", metavar="COL", help="The column of the signal."),
    click.option("--sigma", metavar="COL", help="The column of the standard errors of y."),
    click.option(
        "--by", metavar="COL", help="Take each group of rows apart; or run, well, column."
    ),
    range_option,
    dt_option,
)
_TABLE_OPTIONS = (
    click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
    click.option("--run", metavar="N", help="One of several runs in the file; 'all' joins them."),
    click.option("--encoding", metavar="NAME", help="The text's encoding, such as cp1251."),
    click.option("--delimiter", metavar="SIGN", help="What parts the cells: a sign, tab or space."),
    click.option("--decimal", type=click.Choice(MARKS), help="The decimal mark."),
    click.option("--date-order", type=click.Choice(DATE_ORDERS), help="How to read 01/02/03."),
    click.option("--clock", type=click.Choice(CLOCKS), help="How to read 12:30."),
)
file_options = bundled("reading", Reading, *_TABLE_OPTIONS)
curve_file_options = bundled(
    "reading",
    CurveReading,
    *_TABLE_OPTIONS,
    click.option("--block", metavar="N", help="The data block (.sdt) or curve (.phu), from 1."),
    channel_option,
)

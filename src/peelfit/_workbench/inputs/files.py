"""What kind of file an upload is, and its table or its stack."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal

from peelfit._cli.analysis.file_kind import PROJECT_ENDINGS, is_stack_shape
from peelfit._errors import InputError
from peelfit._formats.photon_curves import read_photon_curve
from peelfit._formats.stacks import PHOTON_ENDINGS, is_stack, read_stack
from peelfit._formats.stacks.nifti import NIFTI_ENDINGS
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._report.labels import with_unit
from peelfit._tables import Table, read
from peelfit._workbench.inputs.decks import as_stacked_runs
from peelfit._workbench.inputs.fields import Fields, optional_whole
from peelfit._workbench.inputs.names import READING_OPTIONS
from peelfit._workbench.inputs.uploads import Upload

Kind = Literal["table", "image", "project"]
_STACK_ENDINGS = (*PHOTON_ENDINGS, ".npy", ".tif", ".tiff", ".btf", *NIFTI_ENDINGS)
_NAME_LENGTH = 80


def kind_of(file: Upload, fields: Fields) -> Kind:
    name = file.name.lower()
    if name.endswith(PROJECT_ENDINGS):
        return "project"
    if not (file.in_place or is_stack_name(name)):
        return "table"
    try:
        shape = load_recording(file, part_of(fields)).y.shape
    except InputError:
        return "image"  # whose view says what is wrong
    if name.endswith(".npy") and not file.in_place:  # a matrix may as well be a table's columns
        return "image" if is_stack_shape([side for side in shape if side > 1]) else "table"
    one_curve = name.endswith(PHOTON_ENDINGS) and all(side == 1 for side in shape[:-1])
    return "table" if one_curve else "image"


def is_stack_name(name: str) -> bool:
    return name.lower().endswith(_STACK_ENDINGS)


def part_of(fields: Fields) -> Part:
    channel = optional_whole(fields, "channel", "the detector channel")
    frame = optional_whole(fields, "frame", "the frame")
    return Part(block=fields.get("block"), channel=channel, frame=frame)


@lru_cache(maxsize=2)
def load_recording(file: Upload, part: Part) -> Recording:
    with file.on_disk() as path:
        if not is_stack(path):
            raise InputError(f"{file.name} is no image")
        recording = read_stack(path, part)
    return replace(recording, notes=tuple(map(file.named_in, recording.notes)))


def load_table(file: Upload, fields: Fields) -> Table:
    if file.name.lower().endswith(PHOTON_ENDINGS):
        return _photon_table(file, part_of(fields))
    return _table(file, tuple((name, fields[name]) for name in READING_OPTIONS if name in fields))


@lru_cache(maxsize=16)
def _table(file: Upload, options: tuple[tuple[str, str], ...]) -> Table:
    return read(as_stacked_runs(file.content), name=file.name, **dict(options))


@lru_cache(maxsize=16)
def _photon_table(file: Upload, part: Part) -> Table:
    with file.on_disk() as path:
        table = read_photon_curve(path, part)
    return replace(table, _origin=replace(table._origin, name=file.name))


def header_of(table: Table) -> Mapping[str, Any]:
    """What an instrument's file says of the experiment, such as its kind and optics."""
    return table._shown.settings


def column_choices(table: Table) -> list[tuple[str, str]]:
    """Each with its number, by which the reader's notes and the preview tell them apart."""
    return [
        (str(each.number), f"{each.number}: {with_unit(each.name, each.unit)[:_NAME_LENGTH]}")
        for each in table._shown.columns
    ]

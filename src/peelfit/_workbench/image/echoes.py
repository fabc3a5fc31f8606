"""MRI that comes as several files: a NIfTI file for each echo, and their JSON sidecars."""

import re
import shutil
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from peelfit._errors import InputError
from peelfit._formats.stacks import read_stacks
from peelfit._formats.stacks.nifti import NIFTI_ENDINGS
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._workbench.inputs.scratch import new_folder
from peelfit._workbench.inputs.uploads import Upload

_UNSAFE = re.compile(r"[^A-Za-z0-9_.+-]")
_LONGEST_NAME = 180  # characters: with its prefix, within what any file system takes


def volumes_among(files: Sequence[Upload]) -> list[Upload]:
    return [each for each in files if each.name.lower().endswith(NIFTI_ENDINGS)]


@lru_cache(maxsize=1)
def load_echoes(files: tuple[Upload, ...]) -> Recording:
    """The reader pairs and orders files by name, so the copies keep what is safe of theirs."""
    volumes = volumes_among(files)
    for each in files:
        if each.in_place or not (each in volumes or (volumes and each.name.endswith(".json"))):
            raise InputError(
                f"an image is opened by itself, so {each.name} cannot go with the other files. "
                "Only NIfTI files, one for each echo, and their JSON sidecars are read together"
            )
    names = {each: _UNSAFE.sub("_", each.name)[-_LONGEST_NAME:] for each in files}
    if len({name.lower() for name in names.values()}) < len(files):
        raise InputError("two of the files have the same name: drop each echo once")
    folder = new_folder()
    prefix = str(folder / folder.name)

    def as_named(message: str) -> str:
        return message.replace(prefix, "").replace(folder.name, "")

    try:
        for each, name in names.items():
            (folder / f"{folder.name}{name}").write_bytes(each.content)
        recording = read_stacks(sorted(prefix + names[each] for each in volumes), Part())
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, InputError):
            raise InputError(as_named(str(error))) from None
        raise
    recording = replace(recording, notes=tuple(map(as_named, recording.notes)))
    weakref.finalize(recording, shutil.rmtree, folder, ignore_errors=True)  # it may map a file
    return recording

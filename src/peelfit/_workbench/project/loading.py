"""A counting project from an upload, with the changes that the user has typed."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

from peelfit._cli.analysis.file_kind import PROJECT_ENDINGS
from peelfit._errors import FitWarning, InputError
from peelfit._tables import decode_text
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.project.form import Document, filled_in, is_edited
from peelfit.counting import Project, load
from peelfit.counting._build import build_definition
from peelfit.counting._project import Source
from peelfit.counting._toml import read_toml
from peelfit.counting._txp.convert import convert_txp
from peelfit.counting._txp.sections import looks_like_txp


def with_its_counts(path: Path, content: bytes) -> bytes:
    """A project that was named at the command line may name a file of counts. It is put inline."""
    is_project = path.name.lower().endswith(PROJECT_ENDINGS)
    if is_project and _names_a_file(_parse(path.name, content)[0]):
        return load(path).to_toml().encode()
    return content


def _parse(name: str, content: bytes) -> tuple[Document, list[FitWarning]]:
    text = decode_text(content, name=name)
    return convert_txp(text) if looks_like_txp(text, Path(name).suffix) else (read_toml(text), [])


def _names_a_file(document: Mapping[str, Any]) -> bool:
    return isinstance(document.get("counts"), Mapping) and "file" in document["counts"]


@lru_cache(maxsize=4)
def _as_opened(inputs: Inputs) -> tuple[Document, list[FitWarning]]:
    """A path in a project is one that the page names, so it is never read: only uploads are."""
    file = inputs.file
    document, warnings = _parse(file.name, file.content)
    if not _names_a_file(document):
        return document, warnings
    wanted = PureWindowsPath(str(document["counts"]["file"])).name
    counts = next((each for _, each in inputs.attached if each.name == wanted), None)
    if counts is None:
        raise InputError(f"{file.name} takes its counts from {wanted}: drop both files together")
    with counts.on_disk() as path:
        document["counts"]["file"] = path
        return read_toml(load(document).to_toml()), warnings


def opened_document(inputs: Inputs) -> Document:
    return _as_opened(inputs.only(()))[0]


def edited_project(inputs: Inputs) -> Project:
    document, warnings = _as_opened(inputs.only(()))
    source = Source.of(Path(Path(inputs.file.name).name), inputs.file.content)
    if is_edited(inputs.options):  # so that the lab record does not pass for that of the file
        message = f"Inputs were changed after {inputs.file.name} was opened. The file is as it was."
        warnings = [*warnings, FitWarning("edited", message)]
    return Project(
        build_definition(filled_in(document, inputs.options), Path(), [source], list(warnings))
    )

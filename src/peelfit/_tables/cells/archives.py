"""Unpacking zip archives, within a limit on size."""

import io
import zipfile
from collections.abc import Iterator

from peelfit._errors import InputError
from peelfit._tables.cells import limits

ZIP = b"PK\x03\x04"


def unpack(data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
    """The path and content of each member. No more is unpacked than the archive declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.filename: member for member in archive.infolist()}
            if sum(member.file_size for member in members.values()) > limits.MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of "
                    f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB"
                )
            for path, member in members.items():
                with archive.open(member) as stream:
                    yield path, stream.read(member.file_size)
    except InputError:
        raise
    except Exception as error:  # each method of compression has its own errors
        raise InputError(
            f"{name} is not a workbook or archive that can be read ({error}): "
            "it is damaged, cut short or has a password"
        ) from error

"""A photon file that holds one curve, as the table that the commands for one curve take."""

from dataclasses import dataclass, field

from peelfit._errors import InputError
from peelfit._formats.stacks import read_stack
from peelfit._formats.stacks.recording import Part, Recording
from peelfit._tables import Table
from peelfit._tables.file import Dialect, File
from peelfit._tables.formats.base import Field, make_run
from peelfit._tables.table import Origin


@dataclass(frozen=True, eq=False, repr=False)
class PhotonTable(Table):
    """The columns are `time`, if the file gives it, and `counts`."""

    recording: Recording = field(kw_only=True)


def read_photon_curve(path: str, part: Part) -> PhotonTable:
    recording = read_stack(path, part)
    y = recording.y
    if y.size > y.shape[-1]:
        raise InputError(
            f"{path} holds {y.size // y.shape[-1]:,} curves: fit each with 'peelfit batch', or "
            "their sum with 'peelfit batch --sum'"
        )
    times = [Field("time", each.unit, each.values) for each in recording.times.values()]
    columns = [*times, Field("counts", "", y.ravel().astype(float))]
    run = make_run(File(b"", path, Dialect()), columns, notes=recording.notes, timed=bool(times))
    origin = Origin(path, layout="a histogram of photons")
    return PhotonTable(origin, (run,), run, recording=recording)

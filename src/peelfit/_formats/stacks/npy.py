"""NumPy's .npy files, which are mapped and never unpickled."""

import numpy as np

from peelfit._errors import InputError
from peelfit._formats.stacks.faults import reading
from peelfit._formats.stacks.recording import Part, Recording


def read_npy(path: str, _: Part) -> Recording:
    with reading(path, "a .npy file", "numpy"):
        try:
            return Recording(y=np.lib.format.open_memmap(path, mode="r"))
        except ValueError as error:
            if "Python objects" in str(error):
                raise InputError(
                    f"{path} holds Python objects, which are not safe to load: "
                    "save an array of numbers"
                ) from error
            raise

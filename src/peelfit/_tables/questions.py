"""The error for a file that can be read in more than one way."""

from collections.abc import Sequence

from peelfit._errors import InputError


class AmbiguityError(InputError):
    """Only the user can tell. `option` is the argument that settles it, with its `choices`."""

    def __init__(self, message: str, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message, option, choices)
        self.option, self.choices = option, tuple(choices)

    def __str__(self) -> str:
        return str(self.args[0])

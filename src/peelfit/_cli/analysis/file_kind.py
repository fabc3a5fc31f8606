"""Files that are no table of curves, and the commands that they belong to."""

from pathlib import Path
from typing import NamedTuple

from peelfit._cli.typed import Typed, shell_command
from peelfit._errors import InputError
from peelfit._formats.decks import read_deck
from peelfit._formats.stacks import PHOTON_ENDINGS, is_stack, npy_sides, read_stack
from peelfit._formats.stacks.recording import Part
from peelfit._tables import Table

PROJECT_ENDINGS = (".toml", ".txp")
_LARGEST_DECK = 2**20  # bytes: a deck has at most a few thousand cards
_WIDEST_ARRAY = 8  # columns of a flat NumPy file that is a table; a wider one is a stack


class Referral(NamedTuple):
    command: str
    kind: str  # finishes "The file is ..."


def refer_file(typed: Typed) -> Referral | None:
    """By its name or its first bytes. A stack is refused, since it needs a choice."""
    file = typed.file
    if file.lower().endswith(PROJECT_ENDINGS):
        return Referral("counting", "a counting project")
    if _holds_stack(file):
        raise stack_refusal(typed, "a stack of curves")
    if file.lower().endswith(".deck") or _reads_as_deck(file):
        return Referral("deck", "a card deck")
    return None


def refer_table(table: Table, typed: Typed) -> Referral | None:
    """A correlogram is the square of a sum of decays, which `fit` would take for the sum itself."""
    if table.runs[0].settings.get("kind") == "correlogram" and "model" not in typed:
        return Referral("distribution", "a correlogram of scattered light")
    return None


def stack_refusal(typed: Typed, kind: str) -> InputError:
    words = typed.words(without=("details", "no_robust"))
    number = [] if "n" in typed else ["-n", "2"]
    return InputError(
        f"{typed.file} is {kind}, so there is a choice to make:\n"
        f"  {shell_command('batch', [*words, '--sum'])}    (one fit to their sum)\n"
        f"  {shell_command('batch', [*words, *number])}    (maps, with that many components)\n"
        f"  {shell_command('distribution', typed.words(typed.options))}    (maps of a spread)"
    )


def _holds_stack(file: str) -> bool:
    """A photon file may hold one curve, and its reader says so if there are more."""
    if file.lower().endswith(PHOTON_ENDINGS) or not is_stack(file):
        return False
    if not file.lower().endswith(".npy"):
        if not Path(file).is_file():  # it may be missing, or a folder of other things
            read_stack(file, Part())
        return True
    return is_stack_shape(npy_sides(file))


def is_stack_shape(sizes: list[int]) -> bool:
    """Of a NumPy array, from its sides that are longer than 1."""
    return len(sizes) > 2 or (len(sizes) == 2 and min(sizes) > _WIDEST_ARRAY)


def _reads_as_deck(file: str) -> bool:
    """Every card must be in its place, and the first must not be a row of numbers."""
    try:
        path = Path(file)
        if file == "-" or not path.is_file() or path.stat().st_size > _LARGEST_DECK:
            return False
        content = path.read_bytes()
        deck = read_deck(content)
    except (InputError, OSError):
        return False
    first, second = (len(line.split()) for line in content.splitlines()[:2])
    has_title = any(chr(byte).isalpha() for byte in content.partition(b"\n")[0])
    return not deck.notes and (has_title or first < second)

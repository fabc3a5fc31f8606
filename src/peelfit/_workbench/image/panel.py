"""The image view's controls."""

from collections.abc import Iterator

from peelfit._formats.stacks.nifti import NIFTI_ENDINGS
from peelfit._options.kinds import write_number
from peelfit._report.rounding import format_number
from peelfit._workbench.fitting.response import more_response_controls, response_controls
from peelfit._workbench.image.maps import BINNINGS, FIXED_LIFETIMES, MOST_COMPONENTS, Mapped
from peelfit._workbench.inputs.changes import to_form
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.controls import (
    attachment,
    automatic,
    choice,
    half,
    of_option,
    simple_choice,
    typed,
)

_NOISES = {"poisson": "counts (Poisson)", "least-squares": "constant"}
_ZOOM_HINT = "Scroll on a picture to zoom in."
_SHARING = {"": "Each pixel has its own", "yes": "Shared by all pixels (global fit)"}


def image_controls(inputs: Inputs, mapped: Mapped | None) -> dict[str, list[Json]]:
    """Without a map, the fault may be in how the file is read, so those controls come first."""
    main = [*_model(inputs, mapped), *_pixels(inputs, mapped)]
    main += [*_decay(inputs, mapped), *response_controls(inputs, mapped.irf if mapped else None)]
    mask = attachment("mask", "Mask", inputs.names("mask"), "Choose an image")
    more = [*_fixed(inputs, mapped), *more_response_controls(inputs)]
    (main if mask["stated"] else more).append(mask)
    reading = [*_reading(inputs, mapped), *_files(inputs)]
    if mapped is None or inputs.options.keys() & {"dt", "times"}:
        return {"main": main + reading if mapped else reading + main, "more": more}
    return {"main": main, "more": more + reading}


def _files(inputs: Inputs) -> Iterator[Json]:
    if others := inputs.names("compare"):
        yield attachment("compare", "Files read with it", others, "")


def _model(inputs: Inputs, mapped: Mapped | None) -> Iterator[Json]:
    fields = inputs.options
    counts = [("1", to_form(fields, 1) | {"n": ""})]
    counts += [(str(n), to_form(fields, n)) for n in range(2, MOST_COMPONENTS + 1)]
    yield half(choice("n", "Components", counts, fields))
    level = "" if mapped is None else "yes" if mapped.model.background else "no"
    yield half(of_option("background", fields, level))
    yield simple_choice("shared", "Lifetimes", _SHARING, fields)


def _pixels(inputs: Inputs, mapped: Mapped | None) -> Iterator[Json]:
    fields = inputs.options
    sides = {str(n): 2 * n + 1 for n in BINNINGS}
    bins = {n: f"{side} \N{MULTIPLICATION SIGN} {side}" for n, side in sides.items()}
    bins["0"] = "none"
    decided = bins[str(mapped.binning)] if mapped and "binning" not in fields else ""
    yield half(simple_choice("binning", "Binning", {"": automatic(decided), **bins}, fields))
    threshold = write_number(mapped.threshold) if mapped else ""
    note = "A pixel is fitted with its neighbours, if together they reach the threshold."
    yield half(typed("threshold", "Threshold", fields, threshold, note))
    yield typed("region", "Region", fields, "click or drag on a picture", _ZOOM_HINT)
    if mapped and (planes := mapped.image.plane_count) > 1:
        numbers = {"": "The middle one", **{str(n): f"{n + 1} of {planes}" for n in range(planes)}}
        yield simple_choice("plane", "Plane", numbers, fields)


def _decay(inputs: Inputs, mapped: Mapped | None) -> Iterator[Json]:
    fields = inputs.options
    ends = [format_number(end, 4) for end in mapped.limits] if mapped else ["first", "last"]
    why = " ".join(each.message for each in mapped.window.decisions) if mapped else ""
    unit = mapped.curves.times.unit if mapped else ""
    hints = dict(zip(("low", "high"), ends, strict=True))
    yield typed("range", "Range" + f" ({unit})" * bool(unit), fields, hints, why)
    noise = _NOISES.get(mapped.statistic, "") if mapped else ""
    yield of_option("statistic", fields, noise) | {"label": "Noise"}


def _fixed(inputs: Inputs, mapped: Mapped | None) -> Iterator[Json]:
    for number, name in enumerate(FIXED_LIFETIMES, 1):
        if name in inputs.options or (mapped and number <= (mapped.model.n or 1)):
            yield half(typed(name, f"Fix lifetime {number}", inputs.options, "fitted"))


def _reading(inputs: Inputs, mapped: Mapped | None) -> Iterator[Json]:
    fields, name = inputs.options, inputs.file.name.lower()
    yield half(typed("dt", "Step in x", fields, "from the file"))
    yield half(typed("x_unit", "Its unit", fields, "such as ns"))
    yield typed("times", "Times", fields, "if uneven: 10, 20, 40, 80")
    yield half(typed("axis", "Axis of time", fields, str(mapped.curves.axis) if mapped else ""))
    if name.endswith(".ptu"):
        yield half(typed("channel", "Detector channel", fields, "the brightest"))
        yield half(typed("frame", "Frame", fields, "the sum of all"))
    elif not name.endswith((".npy", *NIFTI_ENDINGS)):
        yield half(typed("block", "Block", fields, "the brightest"))

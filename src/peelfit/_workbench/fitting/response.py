"""The instrument response: its fields on the page, and the `Response` that they describe."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

from peelfit._cli.options.response import Instrument
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis
from peelfit._models.response import Response
from peelfit._workbench.inputs.fields import Fields, as_flags, optional_number, optional_whole
from peelfit._workbench.inputs.files import is_stack_name
from peelfit._workbench.inputs.uploads import Inputs, as_argument
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page.controls import attachment, half, simple_choice, typed


class ResponseChoice(NamedTuple):
    """A response, with what the page and the command line say of it."""

    response: Response | None = None
    note: str = ""
    words: tuple[str, ...] = ()


def chosen_response(inputs: Inputs, data: DataAxis) -> ResponseChoice:
    """A file takes the place of a Gaussian."""
    fields, file = inputs.options, next(iter(inputs.having("response")), None)
    if file is None and "fwhm" not in fields:
        return ResponseChoice()
    given = _measured(as_argument(file.name), fields) if file else _gaussian(fields)
    given = replace(given, period=optional_number(fields, "period", "the time between pulses"))
    with file.on_disk() if file else nullcontext() as path:
        response, notes = replace(given, irf=path).build(data)
    note = " ".join(notes)
    return ResponseChoice(response, file.named_in(note) if file else note, as_flags(vars(given)))


def _measured(name: str, fields: Fields) -> Instrument:
    first = optional_whole(fields, "irf_first", "the first channel of the response")
    stop = optional_whole(fields, "irf_stop", "the end of the response")
    if first is not None and stop is None:
        raise InputError("say also up to which channel the response is kept")
    return Instrument(
        irf=name,
        irf_column=fields.get("irf_column"),
        irf_block=fields.get("irf_block"),
        irf_baseline=optional_number(fields, "irf_baseline", "the baseline of the response"),
        irf_keep=None if stop is None else (first or 0, stop),
    )


def _gaussian(fields: Fields) -> Instrument:
    return Instrument(
        irf_fwhm=optional_number(fields, "fwhm", "the width of the response"),
        irf_centre=optional_number(fields, "centre", "the centre of the response"),
        irf_fit_width="fit_width" in fields,
    )


def response_controls(inputs: Inputs, irf: ResponseChoice | None) -> Iterator[Json]:
    """Those that are always in view."""
    names, fields = inputs.names("response"), inputs.options
    note = irf.note if irf else ""
    yield attachment("response", "Instrument response", names, "Choose a file", note)
    if names or "fwhm" in fields:
        yield typed("period", "Time between pulses", fields, "from the file, or one pulse")


def more_response_controls(inputs: Inputs) -> Iterator[Json]:
    fields, files = inputs.options, inputs.having("response")
    if not files:
        yield typed("fwhm", "Gaussian response", fields, {"fwhm": "full width", "centre": "centre"})
        if "fwhm" in fields:
            yield simple_choice("fit_width", "Its width", {"": "As typed", "yes": "Fitted"}, fields)
        return
    if is_stack_name(files[0].name):
        yield half(typed("irf_block", "Response block", fields, "automatic"))
    else:
        yield half(typed("irf_column", "Response column", fields, "automatic"))
    yield half(typed("irf_baseline", "Its baseline", fields, "automatic"))
    ends = {"irf_first": "from, counting from 0", "irf_stop": "up to"}
    yield typed("irf_keep", "Its channels to keep", fields, ends)

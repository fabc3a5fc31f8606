"""The maps of an image, and the fit of a region of it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from peelfit._analysis.subject import Subject
from peelfit._analysis.window import Window, find_window
from peelfit._batch.many import fit_many
from peelfit._batch.maps import Maps
from peelfit._batch.summary import Summary
from peelfit._batch.survey import Survey, check_counts, check_sum, survey_stack
from peelfit._cli.stacks.opening import describe_reading
from peelfit._cli.stacks.selection import Selection
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis
from peelfit._formats.stacks.recording import Times
from peelfit._formats.stacks.timing import Curves, settle_times
from peelfit._models.exponentials import Exponentials
from peelfit._models.settling import doubt_response
from peelfit._options.kinds import write_number
from peelfit._progress import report
from peelfit._report.labels import Labels
from peelfit._workbench.fitting.response import ResponseChoice, chosen_response
from peelfit._workbench.fitting.study import Study, analyzed, subjects_of
from peelfit._workbench.image.echoes import load_echoes
from peelfit._workbench.inputs.fields import (
    Fields,
    fit_options,
    optional_index,
    optional_number,
    typed_number,
)
from peelfit._workbench.inputs.files import load_recording, part_of
from peelfit._workbench.inputs.names import PART_OPTIONS, RESPONSE_OPTIONS
from peelfit._workbench.inputs.sets import Member, Sets, computed_curve
from peelfit._workbench.inputs.uploads import Inputs

MOST_COMPONENTS = 4  # that `fit_many` takes
FIXED_LIFETIMES = tuple(f"fixed:lifetime{n}" for n in range(1, MOST_COMPONENTS + 1))
_READING = (*PART_OPTIONS, "axis", "dt", "times", "x_unit")
_MAPPING = (
    *_READING,
    *RESPONSE_OPTIONS,
    *FIXED_LIFETIMES,
    *("n", "background", "statistic", "low", "high", "range", "threshold", "binning", "shared"),
)
BINNINGS = range(6)
# With this many photons one lifetime has an error of about 5%, which is fit to look at.
_ENOUGH_PHOTONS = 500
_FEWEST_PHOTONS = 100  # below which a fit is mostly noise
_BRIGHT = 90  # the percentile of intensity that stands for the specimen
_DIM = 0.1  # of that: what is darker is taken for the empty field

Region = tuple[int, int, int, int]  # left, top, right and bottom pixels


@dataclass(frozen=True, eq=False)
class Image:
    curves: Curves
    survey: Survey

    @property
    def voxels(self) -> bool:
        return self.curves.recording.geometry is not None

    @property
    def counts(self) -> bool:
        return self.survey.counts and not self.voxels  # MRI stores any signal as whole numbers

    def planes(self, array: NDArray[Any], trailing: int = 0) -> NDArray[Any]:
        """A view whose last two axes before the `trailing` ones are the rows and columns shown."""
        while array.ndim - trailing < 2:
            array = array[np.newaxis]
        if not self.voxels:
            return array
        row = array.ndim - trailing - 2
        return np.flip(np.moveaxis(array, (1, 0), (row, row + 1)), row)  # NIfTI's y runs up

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.planes(self.survey.intensity).shape

    @property
    def plane_count(self) -> int:
        return int(np.prod(self.shape[:-2]))

    def plane(self, fields: Fields) -> tuple[int, ...]:
        number = optional_index(fields, "plane", self.plane_count)
        chosen = self.plane_count // 2 if number is None else number
        return tuple(map(int, np.unravel_index(chosen, self.shape[:-2]))) if self.shape[2:] else ()


@dataclass(frozen=True, eq=False)
class Mapped:
    """The maps, and the options with which they were made: stated, or else decided."""

    image: Image
    irf: ResponseChoice
    window: Window
    curves: Curves  # within the range
    model: Exponentials
    statistic: str
    binning: int
    threshold: float | None
    mask: NDArray[Any] | None  # not 0 where pixels are fitted
    summary: Summary

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.curves.t.min()), float(self.curves.t.max())


@lru_cache(maxsize=2)
def _image(inputs: Inputs) -> Image:
    curves = _settled(inputs, None)
    return Image(curves, survey_stack(curves.y, None, None, None))


def load_image(inputs: Inputs) -> Image:
    echoes = tuple(each for each in inputs.attached if each[0] == "compare")
    return _image(replace(inputs.only(_READING), attached=echoes))


def _settled(inputs: Inputs, window: tuple[float, float] | None) -> Curves:
    fields = inputs.options
    if others := inputs.having("compare"):
        recording = load_echoes((inputs.file, *others))
    else:
        recording = load_recording(inputs.file, part_of(fields))
    dt = optional_number(fields, "dt", "the step in x")
    times = typed_times(fields)
    given = None if times is None else Times(np.array(times), "", "--times")
    unit = fields.get("x_unit") if dt is not None or given else None
    options: dict[str, Any] = {"given": given, "dt": dt, "unit": unit, "window": window}
    return settle_times(inputs.file.name, recording, axis=fields.get("axis"), **options)


def typed_times(fields: Fields) -> list[float] | None:
    """Only a list: at the command line this may also be a path, which the page cannot name."""
    if "times" not in fields:
        return None
    return [typed_number(each, "a time") for each in fields["times"].replace(",", " ").split()]


def map_image(inputs: Inputs) -> Mapped:
    return _mapped(inputs.only(_MAPPING))


@lru_cache(maxsize=4)
def _mapped(inputs: Inputs) -> Mapped:
    image, fields, stated = load_image(inputs), inputs.options, fit_options(inputs.options)
    whole, unit = image.curves, image.curves.times.unit
    irf = chosen_response(
        inputs, DataAxis(whole.t, unit, inputs.file.name, {}, whole.period, whole.recording.part)
    )
    window = find_window(Subject.of(whole.t, image.survey.curve, None, {"irf": irf.response}, unit))
    window = window.tail or window  # no pixel has the counts to follow a rise without its response
    low, high = window.limits or (None, None)
    if typed := stated.get("range"):
        low, high = typed if "range" in fields else _completed(typed, window.limits)
        window = Window([], [])
    curves = _settled(inputs, (-np.inf if low is None else low, np.inf if high is None else high))
    is_tail = irf.response is None and curves.t.min() > whole.t.min()
    model = Exponentials(
        stated.get("n", 1),
        background=stated.get("background", not image.voxels),
        origin=float(curves.t.min()) if is_tail else None,
    )
    statistic = stated.get("statistic", "poisson" if image.counts else "least-squares")
    is_whole = len(curves.t) == len(whole.t)
    survey = image.survey if is_whole else survey_stack(curves.y, None, None, None)
    binning, threshold = _binning_and_threshold(image, survey.intensity, fields)
    selection, notes = _selection(inputs, curves, binning, threshold)
    fixed = stated.get("fixed", {})
    result = fit_many(
        curves.t,
        curves.y,
        model,
        statistic=statistic,
        irf=irf.response,
        fixed=fixed or None,
        shared="shared" in fields,
        mean_lifetime=model.n != 1,
        progress=lambda done, total: report(done, total, "pixels"),
        **selection,
    )
    warnings = [*curves.warnings, *check_sum(curves.t, survey, has_response=bool(irf.response))]
    if irf.response:
        warnings += doubt_response(irf.response, curves.t, survey.curve)
    if result.shared:
        warnings += result.shared.warnings
    elif image.counts:
        warnings += check_counts(survey, (model.n or 0) - len(fixed), **selection)
    notes = (*describe_reading(whole), *notes)
    summary = Summary(
        result=result,
        maps=Maps.of(result, survey.intensity),
        labels=Labels(inputs.file.name, "time", "sum", unit, notes=notes),
        names=(),
        warnings=tuple(warnings),
        errors_scaled=statistic == "least-squares",
        seconds=0.0,
    )
    mask = selection["mask"]
    return Mapped(image, irf, window, curves, model, statistic, binning, threshold, mask, summary)


def _completed(
    typed: tuple[float | None, float | None], decided: tuple[float, float] | None
) -> tuple[float | None, float | None]:
    """An end that is not typed stays as it was decided, if that leaves a range."""
    if decided is None:
        return typed
    low, high = (other if end is None else end for end, other in zip(typed, decided, strict=True))
    return (low, high) if low < high else typed


def _selection(
    inputs: Inputs, curves: Curves, binning: int, threshold: float | None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The arguments of `fit_many` that choose the pixels, and sentences that say what they do."""
    selection = Selection(threshold=threshold, binning=(binning,))
    for mask in inputs.having("mask"):
        with mask.on_disk() as path:
            arguments, notes = replace(selection, mask=path).select(curves)
        return arguments, tuple(map(mask.named_in, notes))
    return selection.select(curves)


def _binning_and_threshold(
    image: Image, intensity: Floats, fields: Fields
) -> tuple[int, float | None]:
    """The least binning that gives the specimen enough photons, and a threshold that finds it."""
    lit = intensity[intensity > 0]
    bright = float(np.percentile(lit, _BRIGHT)) if len(lit) else 0.0
    binning = optional_index(fields, "binning", len(BINNINGS))
    if binning is None:
        enough = (each for each in BINNINGS if bright * (2 * each + 1) ** 2 >= _ENOUGH_PHOTONS)
        binning = next(enough, BINNINGS[-1]) if image.counts and intensity.ndim == 2 else 0
    threshold = optional_number(fields, "threshold", "the threshold")
    if threshold is None and intensity.ndim > 1:
        dim = _DIM * bright * (2 * binning + 1) ** 2
        threshold = float(f"{max(dim, _FEWEST_PHOTONS * image.counts):.2g}")
    return binning, threshold


def chosen_region(image: Image, fields: Fields) -> Region | None:
    if "region" not in fields:
        return None
    height, width = image.shape[-2:]
    parts = fields["region"].replace(",", " ").split()
    if len(parts) in (2, 4) and all(
        part.isascii() and part.isdigit() and len(part) < 9 for part in parts
    ):
        left, top, right, bottom = map(int, parts * (4 // len(parts)))
        if left <= right < width and top <= bottom < height:
            return left, top, right, bottom
    raise InputError(
        f"the region is {fields['region']!r:.40}: give a pixel as x y, or a box as left top right "
        f"bottom, within {width} by {height} pixels that are counted from 0"
    )


def region_study(inputs: Inputs) -> Study:
    return _region_study(inputs.only((*_MAPPING, "region", "plane")))


@lru_cache(maxsize=16)
def _region_study(inputs: Inputs) -> Study:
    """The sum of the region, with the model of the map. One pixel is binned as it was there."""
    mapped, fields = map_image(inputs), inputs.options
    image = mapped.image
    y = _summed(mapped, chosen_region(image, fields), image.plane(fields))
    signal, unit = "counts" if image.counts else "signal", image.curves.times.unit
    curve = computed_curve(inputs.file.name, image.curves.t, y, "time", signal, unit)
    sets = Sets((Member(curve, {"x": curve.x, "y": curve.y, "model": mapped.model}),))
    low, high = map(write_number, mapped.limits)
    settled = {"statistic": mapped.statistic, "low": low, "high": high}
    settled |= {"outliers": "kept", "onset": "no", **inputs.only(FIXED_LIFETIMES).options}
    subjects = subjects_of(sets, settled, {"irf": mapped.irf.response})
    return Study(sets, analyzed(sets.curves, subjects), mapped.irf)


def _summed(mapped: Mapped, region: Region | None, plane: tuple[int, ...]) -> Floats:
    image, mask = mapped.image, mapped.mask
    if region is None:
        survey = image.survey if mask is None else survey_stack(image.curves.y, mask, None, None)
        return survey.curve
    left, top, right, bottom = region
    reach = mapped.binning if (left, top) == (right, bottom) else 0
    box = np.s_[max(top - reach, 0) : bottom + reach + 1, max(left - reach, 0) : right + reach + 1]
    pixels = np.ma.filled(image.planes(image.curves.y, 1)[plane][box], 0)
    used = np.ones(pixels.shape[:2], bool) if mask is None else image.planes(mask)[plane][box] != 0
    return np.nansum(pixels[used], axis=0, dtype=np.float64)

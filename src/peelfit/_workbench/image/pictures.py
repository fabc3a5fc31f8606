"""The map that is in view, as pictures and a histogram, and what is said of its values."""

import base64
import math
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._report.plots.maps import MapView, colour_limits, colour_map, paint
from peelfit._report.rounding import format_number
from peelfit._report.tables import describe_derived
from peelfit._wording import counted, listed
from peelfit._workbench.image.maps import (
    FIXED_LIFETIMES,
    Mapped,
    Region,
)
from peelfit._workbench.inputs.fields import Fields, optional_number
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures

_LONGEST_SIDE = 1024  # pixels that are sent; a larger image is thinned
_BINS = 60  # of the histogram
_WHITE = 99.8  # the percentile of intensity that is drawn white, so that a hot pixel dims no other
_NARROWEST = 1e-10  # of the values: a scale within which the bins of a histogram still differ
_COLOUR_ENDS = ("colour_low", "colour_high")
_NOT_SHOWN = ("status", "objective", "intensity", "binning")


def _is_offered(name: str) -> bool:
    return name not in _NOT_SHOWN and not name.endswith("_error") and not name.startswith("k")


def _map_name(mapped: Mapped, fields: Fields) -> str:
    """One lifetime that is shared or fixed would make a blank picture."""
    if (chosen := fields.get("map", "")) in mapped.summary.maps and _is_offered(chosen):
        return chosen
    if mapped.model.n != 1:
        return "mean_lifetime"
    return "a1" if fields.keys() & {"shared", *FIXED_LIFETIMES} else "lifetime1"


def map_view(mapped: Mapped, fields: Fields) -> MapView:
    name = _map_name(mapped, fields)
    view = mapped.summary.view(name, mapped.curves.dims, voxels=mapped.image.voxels)
    usual = colour_limits(view.values[view.sound & np.isfinite(view.values)])
    given = [optional_number(fields, end, "an end of the colour scale") for end in _COLOUR_ENDS]
    low, high = (end if own is None else own for own, end in zip(given, usual, strict=True))
    # An end that was typed for another fit may lie beyond the other end of this one.
    return replace(view, limits=(low, high) if _is_a_scale(low, high) else usual)


def _is_a_scale(low: float, high: float) -> bool:
    return _NARROWEST * max(abs(low), abs(high)) < high - low < math.inf


def _title(mapped: Mapped, name: str) -> str:
    stem, number = name.rstrip("0123456789"), name.lstrip("abcdefghijklmnopqrstuvwxyz_")
    words = {"a": "amplitude", "c": "background"}.get(stem, stem.replace("_", " ")).capitalize()
    unit = mapped.curves.times.unit if "lifetime" in name or name == "shift" else ""
    return words + f" {number}" * bool(number and mapped.model.n != 1) + f" ({unit})" * bool(unit)


def map_pictures(mapped: Mapped, view: MapView, fields: Fields) -> Json:
    image = mapped.image
    step = math.ceil(max(image.shape[-2:]) / _LONGEST_SIDE)
    intensity, values, sound, fitted = (
        np.asarray(image.planes(each)[image.plane(fields)][::step, ::step])
        for each in (view.intensity, view.values, view.sound, view.fitted)
    )
    good = view.values[view.sound & np.isfinite(view.values)]
    limits = view.limits
    assert limits is not None
    top = float(np.percentile(np.nan_to_num(intensity), _WHITE)) or 1.0
    grey = np.nan_to_num(intensity / top).clip(0, 1)
    stops = [f"rgb({r} {g} {b})" for r, g, b, _ in colour_map()(np.linspace(0, 1, 9), bytes=True)]
    title = _title(mapped, _map_name(mapped, fields))
    return {
        "maps": [(each, _title(mapped, each)) for each in mapped.summary.maps if _is_offered(each)],
        "map": _map_name(mapped, fields),
        "size": image.shape[:-3:-1],  # width and height
        "intensity": _picture(
            np.dstack([grey, grey, grey, np.ones_like(grey)]), (0, top), ["#000", "#fff"]
        ),
        "lifetimes": _picture(paint(values, sound, fitted, limits), limits, stops),
        "histogram": _histogram(good, limits, title),
        "summary": _summary(view, good, title) + _shared_lifetimes(mapped),
    }


def _picture(colours: Floats, limits: tuple[float, float], stops: list[str]) -> Json:
    pixels = base64.b64encode((255 * colours).round().astype(np.uint8).tobytes()).decode()
    ends = [format_number(end, 3) for end in limits]
    return {"pixels": pixels, "width": colours.shape[1], "ends": ends, "stops": stops}


def _histogram(values: Floats, limits: tuple[float, float], title: str) -> Json:
    counts, edges = np.histogram(values, _BINS, limits)
    x, y = edges.repeat(2), np.pad(counts.repeat(2), 1).astype(float)
    drawn = [figures.series("", mark, "series-0", x, y) for mark in ("band", "thin")]
    y_axis = {"title": "Pixels", "log": False, "range": [0, 1.08 * max(int(counts.max()), 1)]}
    return {"x": figures.x_axis(title, edges), "y": y_axis, "series": drawn}


def _summary(view: MapView, good: Floats, title: str) -> str:
    if not len(good):
        return "No pixel has a sound fit. Lower the threshold, bin more, or use fewer components."
    low, median, high = (format_number(each, 3) for each in np.percentile(good, (5, 50, 95)))
    doubtful = int(np.count_nonzero(view.fitted & ~view.sound))
    grey = f" Grey marks {counted(doubtful, 'pixel')} with no firm value." if doubtful else ""
    return f"{title}: median {median}, and {low} to {high} in 90% of {len(good):,} pixels.{grey}"


def _shared_lifetimes(mapped: Mapped) -> str:
    shared = mapped.summary.result.shared
    if shared is None:
        return ""
    rates = (name for name, rate in shared.values.items() if name.startswith("k") and rate)
    pairs = ((shared.values[name], shared.errors[name]) for name in rates)
    lifetimes = listed([describe_derived(1 / rate, error / rate**2) for rate, error in pairs])
    return f" Shared by all pixels: {lifetimes} {mapped.curves.times.unit}".rstrip() + "."


def describe_region(mapped: Mapped, view: MapView, box: Region, fields: Fields) -> str:
    """What the map holds there, to set beside the one fit of the region's sum."""
    (left, top, right, bottom), image = box, mapped.image
    values, sound = (
        image.planes(each)[image.plane(fields)][top : bottom + 1, left : right + 1]
        for each in (view.values, view.sound)
    )
    good, title = values[sound & np.isfinite(values)], _title(mapped, _map_name(mapped, fields))
    if len(good) < 2:
        return f"{title} in the map: {format_number(good[0], 4) if len(good) else 'no value'}."
    mean, spread = format_number(good.mean(), 3), format_number(good.std(ddof=1), 2)
    return f"{title} in the map: mean {mean}, standard deviation {spread}, in {len(good):,} pixels."

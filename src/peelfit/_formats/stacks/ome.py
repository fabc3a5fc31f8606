"""The times in the XML that describes an OME-TIFF file."""

import math
from xml.etree import ElementTree

import numpy as np

from peelfit._errors import InputError
from peelfit._formats.stacks.recording import Times, even_times
from peelfit._tables.units import SECONDS

_MOST_PLANES = 10**7  # tifffile makes a list of as many as the XML claims
_ORIGIN = "the file's metadata"


def parse(path: str, text: str) -> ElementTree.Element:
    """The text must be known to define no entities."""
    root = ElementTree.fromstring(text)
    planes = sum(_planes(pixels) for pixels in root.iterfind("{*}Image/{*}Pixels"))
    steps = [_steps(along) for along in root.iterfind(".//{*}Modulo/*")]
    if max([planes, *steps]) > _MOST_PLANES:
        raise InputError(f"{path} claims more planes than the limit of {_MOST_PLANES:,}")
    return root


def times(root: ElementTree.Element, series: int, count: int) -> dict[str, Times]:
    """For one of `count` series, by tifffile's code for the axis: T, or H for a lifetime."""
    images = root.findall("{*}Image")
    if len(images) == count:
        return _image_times(root, images[series])
    # Some are stored elsewhere, so it is not known which this is. They must then all agree.
    found = [_image_times(root, image) for image in images]
    kinds = {
        str([(code, each.values.tolist(), each.unit) for code, each in one.items()])
        for one in found
    }
    return found[0] if len(kinds) == 1 else {}


def _image_times(root: ElementTree.Element, image: ElementTree.Element) -> dict[str, Times]:
    found, gates = {}, 1
    referred = {each.get("ID") for each in image.iterfind(".//{*}AnnotationRef")}
    # OME keeps the delays of a lifetime image as a subdivision, or modulo, of another axis.
    for annotation in root.iterfind(".//{*}XMLAnnotation"):
        for along in (
            annotation.iterfind(".//{*}Modulo/*") if annotation.get("ID") in referred else ()
        ):
            if along.tag.endswith("AlongT"):
                gates = max(_steps(along), 1)
            if along.get("Type", "").lower() == "lifetime" and (delays := _delays(along)):
                found["H"] = delays
    pixels = image.find("{*}Pixels")
    if pixels is not None and (frames := _frame_times(pixels)):
        found["T"] = frames._replace(values=frames.values[::gates])
    return found


def _planes(pixels: ElementTree.Element) -> int:
    return math.prod(abs(int(pixels.get(f"Size{code}", 1))) for code in "ZCT")


def _steps(along: ElementTree.Element) -> int:
    if "Start" not in along.attrib:
        return len(along.findall("{*}Label"))
    span = float(along.get("End", 0)) - float(along.attrib["Start"])
    return round(span / (float(along.get("Step", 1)) or 1)) + 1


def _delays(along: ElementTree.Element) -> Times | None:
    """Even steps, or a label for each gate."""
    unit = along.get("Unit", "")
    if "Start" in along.attrib:
        step, first = float(along.get("Step", 1)), float(along.attrib["Start"])
        # With neither a step nor a unit, the gates are only numbered.
        timed = step and (unit or "Step" in along.attrib)
        return even_times(_steps(along), step, unit, _ORIGIN, first) if timed else None
    try:
        labels = [float(label.text or "") for label in along.iterfind("{*}Label")]
    except ValueError:  # they are names
        return None
    return Times(np.array(labels), unit, "the labels of the file's gates")


def _frame_times(pixels: ElementTree.Element) -> Times | None:
    """Each plane's DeltaT is when it was taken. TimeIncrement is only what was planned."""
    count, step = int(pixels.get("SizeT", 1)), float(pixels.get("TimeIncrement", 0))
    planned = even_times(count, step, pixels.get("TimeIncrementUnit", "s"), _ORIGIN)
    planes = [each for each in pixels.iterfind("{*}Plane") if "DeltaT" in each.attrib]
    planes.sort(key=lambda each: [int(each.get(f"The{code}", 0)) for code in "CZ"])
    unit = planes[0].get("DeltaTUnit", "s") if planes else planned.unit
    stamps: dict[int, float] = {}  # of the first channel and depth, in each frame
    for plane in planes:
        stamp = _converted(float(plane.attrib["DeltaT"]), plane.get("DeltaTUnit", "s"), unit)
        stamps.setdefault(int(plane.get("TheT", 0)), stamp)
    if len(set(stamps.values())) < 2:  # some writers give every plane the same
        return planned if step > 0 else None
    frames, values = np.array(sorted(stamps.items())).T
    if frames.tolist() == list(range(count)):
        return Times(values, unit, "each plane's DeltaT")
    # Only some frames are stamped. They must then bear out the plan.
    paces = np.diff(values) / np.diff(frames)
    return planned if np.allclose(paces, _converted(step, planned.unit, unit), 0.01, 0) else None


def _converted(value: float, unit: str, wanted: str) -> float:
    return value if unit == wanted else value * SECONDS.get(unit, math.nan) / SECONDS.get(wanted, 1)

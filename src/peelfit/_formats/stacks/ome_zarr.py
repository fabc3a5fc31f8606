"""The axes of an OME-Zarr image, from the `multiscales` of the group that holds its array."""

from pathlib import Path
from typing import Any, NamedTuple

from peelfit._formats.stacks.recording import Times, even_times, unit_symbol

_GROUP_FILES = (".zgroup", "zarr.json")
_DEEPEST = 2  # folders between an image's group and its array
_FIRST_AXES = list("tczyx")  # versions 0.1 and 0.2 name none, and always have these


class Axes(NamedTuple):
    names: tuple[str, ...]
    temporal: list[int]  # those whose type is time
    times: dict[int, Times]


def read_axes(zarr: Any, home: Path, shape: tuple[int, ...]) -> Axes:
    """For the array in the folder `home`. They are empty if it is part of no such image."""
    home = home.resolve()
    for folder in home.parents[:_DEEPEST]:
        if not any((folder / name).is_file() for name in _GROUP_FILES):
            continue
        attributes = dict(
            zarr.open(zarr.storage.LocalStore(folder, read_only=True), mode="r").attrs
        )
        for holder in _objects([attributes, attributes.get("ome")]):  # 0.5 moved them to "ome"
            for image in _objects(holder.get("multiscales")):
                for level in _objects(image.get("datasets")):
                    if folder / str(level.get("path")) == home:
                        return _axes(image, level, shape)
    return Axes((), [], {})


def _axes(image: dict[str, Any], level: dict[str, Any], shape: tuple[int, ...]) -> Axes:
    listed = image.get("axes", _FIRST_AXES)
    if not isinstance(listed, list) or len(listed) != len(shape):
        raise ValueError(f"its multiscales do not name the {len(shape)} axes of its array")
    axes = [each if isinstance(each, dict) else {"name": each} for each in listed]  # as in 0.3
    temporal = [i for i, axis in enumerate(axes) if axis.get("type") == "time"]
    changes = [
        c for each in (level, image) for c in _objects(each.get("coordinateTransformations"))
    ]
    times = {}
    for i in temporal:
        step, first = 1.0, 0.0
        for change in changes:
            scale, shift = _entry(change, "scale", i, 1.0), _entry(change, "translation", i, 0.0)
            step, first = step * scale, first * scale + shift
        unit = unit_symbol(str(axes[i].get("unit") or ""))
        if step > 0 and (unit or step != 1):  # a writer that knows no step must still give 1
            times[i] = even_times(shape[i], step, unit, "the image's scale", first)
    return Axes(tuple(str(axis.get("name")) for axis in axes), temporal, times)


def _entry(change: dict[str, Any], kind: str, axis: int, neutral: float) -> float:
    if change.get("type") != kind:
        return neutral
    values = change.get(kind)
    if not (isinstance(values, list) and isinstance(values[axis], int | float)):
        raise ValueError(f"its {kind} is not a list of numbers")
    return values[axis]


def _objects(value: Any) -> list[dict[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []

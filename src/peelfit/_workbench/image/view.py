"""The image view: intensity, a map with its histogram, and the decay of a pixel or a region."""

import shutil
from typing import Any

from peelfit._cli.present.maps import map_file, source_content
from peelfit._errors import InputError
from peelfit._formats.maps import write_maps
from peelfit._options import command_line, stated
from peelfit._options.kinds import write_number
from peelfit._report.plots.maps import MapView, map_figure
from peelfit._report.plots.style import figure_bytes
from peelfit._workbench.fitting.answer import cards
from peelfit._workbench.fitting.pictures import study_figures
from peelfit._workbench.fitting.points import point_table
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.image.echoes import volumes_among
from peelfit._workbench.image.maps import (
    FIXED_LIFETIMES,
    Mapped,
    chosen_region,
    map_image,
    region_study,
    typed_times,
)
from peelfit._workbench.image.panel import image_controls
from peelfit._workbench.image.pictures import describe_region, map_pictures, map_view
from peelfit._workbench.inputs.fields import as_flags, fit_options
from peelfit._workbench.inputs.names import PART_OPTIONS
from peelfit._workbench.inputs.scratch import new_folder
from peelfit._workbench.inputs.uploads import Inputs, about_file, as_argument
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.jobs import refuse_if_cancelled
from peelfit._workbench.page.controls import names_in
from peelfit._workbench.page.remedies import NO_FIT, Context, cautions
from peelfit._workbench.page.script import Name, call, encoded, for_spreadsheet, script
from peelfit._workbench.page.wording import for_page, problem


def image_view(inputs: Inputs, message: Json) -> Json:
    name, fields = inputs.file.name, inputs.options
    try:
        refuse_if_cancelled(message)
        mapped = map_image(inputs)
    except InputError as error:
        controls = image_controls(inputs, None)
        return {"about": about_file(name), "controls": controls, "problem": problem(error)}
    controls = image_controls(inputs, mapped)
    offered = names_in([*controls["main"], *controls["more"]])
    image, view = mapped.image, map_view(mapped, fields)
    sides = " \N{MULTIPLICATION SIGN} ".join(map(str, image.shape[::-1]))
    return {
        "about": about_file(name, f"{name} · {sides} pixels of {len(image.curves.t)} channels"),
        "controls": controls,
        "cautions": cautions([(NO_FIT, mapped.summary.warnings)], fields, offered),
        "notes": [for_page(note) for note in mapped.summary.labels.notes],
        **map_pictures(mapped, view, fields),
        "region": _region(inputs, mapped, view, offered),
    }


def _region(inputs: Inputs, mapped: Mapped, view: MapView, offered: set[str]) -> Json:
    box = None
    try:
        box = chosen_region(mapped.image, inputs.options)
        shown = _shown(inputs)
    except InputError as error:
        return {"box": box, "title": "This region", "problem": problem(error)}
    if box is None:
        title = "The whole image"
    elif box[:2] == box[2:]:
        title = f"Pixel {box[0]}, {box[1]}" + " and its bin" * bool(mapped.binning)
    else:
        title = f"A region of {box[2] - box[0] + 1} by {box[3] - box[1] + 1} pixels"
    result = shown.study.results[0]
    needless = {each.code for each in mapped.summary.warnings}  # they are shown above it
    if mapped.image.voxels:  # MRI stores any signal as whole numbers
        needless.add("looks-like-counts")
    warnings = [each for each in result.warnings if each.code not in needless]
    context = Context(result, [(0, shown.study.fits[0].curve)], mapped.irf.response)
    return {
        "box": box,
        "title": title,
        "cards": cards(shown),
        "pixels": "" if box is None else describe_region(mapped, view, box, inputs.options),
        "cautions": cautions([(context, warnings)], inputs.options, offered),
        **study_figures(shown),
    }


def _shown(inputs: Inputs) -> Shown:
    return Shown(region_study(inputs), {"time": "lifetime"}, inputs.file.name)


def image_download(inputs: Inputs, message: Json) -> bytes:
    mapped, kind = map_image(inputs), message.get("kind")
    if kind == "py":
        return encoded(_script(inputs, mapped))
    if kind == "decay":
        return encoded(for_spreadsheet(*point_table(_shown(inputs))))
    if kind == "pdf":
        return figure_bytes(map_figure(map_view(mapped, inputs.options)), kind)
    if kind not in ("tif", "npz", "csv"):
        raise InputError(f"there is no download {kind!r:.40}")
    content = {"source": source_content(mapped.curves), **mapped.summary.content()}
    path = new_folder() / f"maps.{kind}"
    try:
        write_maps(path, map_file(mapped.curves, mapped.summary, content))
        return path.read_bytes()
    finally:
        shutil.rmtree(path.parent)


def _script(inputs: Inputs, mapped: Mapped) -> str:
    """The region's points are in it. The maps need the image, which is too large for that."""
    fields, fit = inputs.options, region_study(inputs).fits[0].call
    assert fit is not None
    options: dict[str, Any] = {
        **stated(vars(mapped.model)),
        "statistic": mapped.statistic,
        "range": mapped.limits,
        **fit_options(inputs.only(FIXED_LIFETIMES).options),
    }
    files = volumes_among([inputs.file, *inputs.having("compare")]) or [inputs.file]
    words = ["batch", *sorted(as_argument(each.name) for each in files)]
    words += [*command_line(options), *mapped.irf.words]
    flags: dict[str, Any] = {name: fields.get(name) for name in (*PART_OPTIONS, "axis")}
    flags["mask"] = next(map(as_argument, inputs.names("mask")), None)
    if times := typed_times(fields):
        flags |= {"times": ",".join(map(write_number, times)), "unit": fields.get("x_unit")}
    elif "dt" in fields:
        flags |= {"dt": fields["dt"], "unit": fields.get("x_unit")}
    flags |= {"binning": mapped.binning, "threshold": mapped.threshold}
    words += as_flags(flags | {"shared": "shared" in fields})
    command = [Name("sys.executable"), "-m", "peelfit", *words, "-o", "maps.npz"]
    lines = [
        f"result = {fit}",
        "print(result)",
        "\n# The maps. Run this in the folder that holds the image.",
        call("subprocess.run", command, check=True),
    ]
    return script(inputs.file.name, lines, "import subprocess\nimport sys\n\nimport peelfit as pf")

"""What is printed, drawn and saved of maps."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from peelfit._batch.distributions.summary import DistributionSummary
from peelfit._batch.summary import Summary
from peelfit._cli.options.common import bundled, json_option, plot_option, report_option
from peelfit._cli.output import Status, check_outputs, show, tell
from peelfit._cli.present.fits import Outputs
from peelfit._files import write_text
from peelfit._formats.maps import MapFile, check_destination, write_maps
from peelfit._formats.stacks.timing import Curves
from peelfit._report.export import to_json
from peelfit._report.html import to_page
from peelfit._report.plots.maps import map_figure
from peelfit._report.plots.style import picture, save_figure


@dataclass(frozen=True)
class MapOutputs:
    """What `map_output_options` collects."""

    files: tuple[Path, ...] = ()
    as_json: bool = False
    plot: Path | None = None
    show: str | None = None
    report: Path | None = None

    @property
    def of_one_fit(self) -> Outputs:
        return Outputs(as_json=self.as_json, plot=self.plot, report=self.report)

    def check(self, inputs: list[str | None]) -> None:
        # A list of times is no file, and may be too long a name for pathlib.
        sources = [name for name in inputs if name and os.path.exists(name)]  # noqa: PTH110
        check_outputs([*self.files, self.plot, self.report], sources)
        for path in self.files:
            check_destination(path, [Path(name) for name in sources])


map_output_options = bundled(
    "outputs",
    MapOutputs,
    click.option(
        "-o",
        "--output",
        "files",
        type=click.Path(readable=False, path_type=Path),
        multiple=True,
        metavar="FILE",
        help="Save the maps: .npz, .tif, .nii, .nii.gz, .zarr or .csv. Repeatable.",
    ),
    json_option,
    plot_option,
    click.option("--show", metavar="MAP", help="The map to plot, if not the (mean) lifetime."),
    report_option,
)


def present_maps(
    curves: Curves, summary: Summary | DistributionSummary, outputs: MapOutputs
) -> Status:
    """The maps are saved first, since they are what took the time."""
    content = {"source": source_content(curves), **summary.content()}
    for path in outputs.files:
        write_maps(path, map_file(curves, summary, content))
        tell(f"Wrote {path}")
        if path.name.lower().endswith((".nii", ".nii.gz")):  # viewers show only their numbers
            tell(f"Its volumes are, in order: {', '.join(summary.maps)}")
    if outputs.plot or outputs.report:
        view = summary.view(outputs.show, curves.dims, voxels=curves.recording.geometry is not None)
        figure = map_figure(view)
        if outputs.plot:
            save_figure(figure, outputs.plot)
            tell(f"Wrote {outputs.plot}")
        if outputs.report:
            blocks = [*summary.blocks(), picture(figure, f"{view.label} and its histogram")]
            write_text(outputs.report, to_page(summary.labels.title, blocks))
            tell(f"Wrote {outputs.report}")
    if outputs.as_json:
        click.echo(to_json(content | summary.listing()))
    else:
        show(summary.blocks())
    if not (outputs.files or outputs.as_json):
        tell("peelfit: note: the maps were not saved. To keep them, add -o maps.npz")
    return Status.DONE if summary.converged else Status.NOT_CONVERGED


def source_content(curves: Curves) -> dict[str, Any]:
    return {
        "file": curves.source,
        "shape": curves.recording.y.shape,
        **asdict(curves.recording.part),
        "axis": curves.axis,
        "times": curves.t,
        "unit": curves.times.unit,
    }


def map_file(
    curves: Curves, summary: Summary | DistributionSummary, content: dict[str, Any]
) -> MapFile:
    recording, count = curves.recording, curves.y.ndim - 1
    dims = curves.dims
    if len(set(dims) - {*summary.maps, "format", "summary"}) != count:
        dims = tuple(f"dim_{axis}" for axis in range(count))
    coords = {dim: recording.coords[dim] for dim in dims if dim in recording.coords}
    if recording.names:
        coords = {dims[0]: np.array(recording.names)}
    return MapFile(summary.maps, content, dims, coords, recording.geometry)

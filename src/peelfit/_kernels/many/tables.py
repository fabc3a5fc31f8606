"""Between lanes and a table, whose row for a curve holds its values, its loss and its J'WJ."""

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.lanes.arithmetic import Lanes, inlined, least
from peelfit._kernels.lanes.arrays import fetch, prefetch
from peelfit._kernels.lanes.vectors import Matrix, Vector, get_lane
from peelfit._kernels.sizes import CACHE_LINE


@kernel
def fetch_values(table: Floats, places: Lanes, values: Vector) -> None:
    for i in range(len(values)):
        values[i] = fetch(table, places, i)


@kernel
def fetch_bounds(bounds: Floats, places: Lanes, lower: Vector, upper: Vector) -> None:
    """`bounds` is a table of the lower and then the upper bounds, or one row for all."""
    places = least(places, len(bounds) - 1)
    for i in range(len(lower)):
        lower[i], upper[i] = fetch(bounds, places, i), fetch(bounds, places, len(lower) + i)


@kernel
def fetch_curvature(table: Floats, places: Lanes, curvature: Matrix) -> None:
    for i in range(len(curvature)):
        for j in range(i + 1):
            curvature[i, j] = fetch(table, places, len(curvature) + 1 + i * (i + 1) // 2 + j)


@inlined
def write_row(row: Floats, lane: int, values: Vector, loss: float, curvature: Matrix) -> None:
    size = len(values)
    row[size] = loss
    for i in range(size):
        row[i] = get_lane(values, i, lane)
        for j in range(i + 1):
            row[size + 1 + i * (i + 1) // 2 + j] = get_lane(curvature, (i, j), lane)


@inlined
def ask_for_rows(table: Floats, first: int, count: int) -> None:
    """Have these rows in the cache by the time that they are needed."""
    stride = table.strides[0]
    for byte in range(first * stride, (first + count) * stride, CACHE_LINE):
        prefetch(table, byte)

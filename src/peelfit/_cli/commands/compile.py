"""`peelfit compile`."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import click
import numpy as np

from peelfit._batch.many import fit_many
from peelfit._batch.plan import MAX_COMPONENTS
from peelfit._cli.output import Status, tell
from peelfit._errors import InputError
from peelfit._fitting.curves import fit
from peelfit._kernels import cache, first_run
from peelfit._models.exponentials import Exponentials
from peelfit._models.response import Response
from peelfit._wording import counted

_USUAL = (1, 2)  # components


@click.command("compile")
@click.option(
    "-n",
    "orders",
    type=click.IntRange(1, MAX_COMPONENTS),
    multiple=True,
    metavar="N",
    help="A number of components for images. Repeatable; 1 and 2 if it is left out.",
)
@click.option("--no-images", is_flag=True, help="Compile only what single curves need.")
@click.option(
    "--for-all-users", is_flag=True, help="Save beside the package, and not in your own cache."
)
def command(orders: tuple[int, ...], no_images: bool, for_all_users: bool) -> Status:
    """Compile the engine now, so that later fits of curves and images need not wait for it.

    Run it after installing, or when building a container. The code suits this kind of processor:
    on a cluster with several kinds, run it once on each.
    """
    with cache.recording(for_all_users=for_all_users) as places, first_run.compiling_at_once():
        for name, job in _jobs(() if no_images else sorted(set(orders or _USUAL))):
            began = time.perf_counter()
            job()
            tell(f"Ready for {name} ({time.perf_counter() - began:.1f} s)")
    if None in places:
        where = "the package's folder" if for_all_users else "any cache folder"
        raise InputError(f"cannot write to {where}: set NUMBA_CACHE_DIR to a folder that you own")
    for place in sorted(set(map(str, places))):
        click.echo(f"The compiled engine is in {place}")
    return Status.DONE


def _jobs(orders: Sequence[int]) -> Iterator[tuple[str, Callable[[], object]]]:
    """A small fit of each kind."""
    t = np.arange(64.0)
    y = np.random.default_rng(0).poisson(900 * np.exp(-np.abs(t - 8) / 9) * (t > 6) + 20, (2, 64))
    responses = {"": None, " through a response": Response(fwhm=2, centre=8)}
    for words, irf in responses.items():
        yield f"single curves{words}", partial(fit, t[8:], y[0, 8:], Exponentials(1), irf=irf)
    for n, (words, irf), shared in product(orders, responses.items(), (False, True)):
        model = Exponentials(n, growth=False)
        job = partial(fit_many, t[8:], y[:, 8:], model, irf=irf, shared=shared, threads=1)
        kind = "global fits" if shared else "images"
        if not (shared and irf):  # one kernel serves global fits with and without
            yield f"{kind} of {counted(n, 'component')}{words}", job

import click
import pytest

from peelfit import InputError
from peelfit._cli.options.common import parameter_options, plot_option, report_option
from peelfit._cli.output import check_outputs


@click.command()
@parameter_options
@plot_option
@report_option
def echo(**options):
    return {name: value for name, value in options.items() if value is not None}


def parse(*arguments):
    return echo.main(arguments, standalone_mode=False)


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (["--start", "a=1", "--start", " b = -2e-3"], {"start": {"a": 1, "b": -0.002}}),
        (["--fix", "a=1,b=2"], {"fixed": {"a": 1, "b": 2}}),
        (["--bound", "k=-1:2"], {"bounds": {"k": (-1, 2)}}),
        (["--bound", "k=0:", "--bound", "c=:5"], {"bounds": {"k": (0, None), "c": (None, 5)}}),
        (["--constrain", "k=1e+2+-1e-1"], {"constraints": {"k": (100, 0.1)}}),
        (["--constrain", "k=-50 ± 2%"], {"constraints": {"k": (-50, 1)}}),
        (["--constrain", "k=5+/-1"], {"constraints": {"k": (5, 1)}}),
    ],
)
def test_settings_by_name(arguments, options):
    assert parse(*arguments) == options


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", "a"], "not of the form NAME=V"),
        (["--start", "=1"], "not of the form NAME=V"),
        (["--fix", "k=0,5"], "'0,5' is not a number"),
        (["--fix", "k=nan"], "not a number"),
        (["--fix", "k=1", "--fix", "k=2"], "k is given twice"),
        (["--bound", "k=1"], "LO:HI"),
        (["--constrain", "k=1"], r"V\+-SIGMA"),
        (["--report", "data.csv"], r"\.html"),
    ],
)
def test_a_malformed_setting_is_explained(arguments, message):
    with pytest.raises(click.BadParameter, match=message):
        parse(*arguments)


def test_a_plot_needs_a_known_ending():
    with pytest.raises(InputError, match=r"\.png"):
        parse("--plot", "data.csv")


def test_outputs_are_checked_before_the_work(tmp_path):
    data, link, new = tmp_path / "data.svg", tmp_path / "link.svg", tmp_path / "new.png"
    data.write_text("1 2")
    link.symlink_to(data)
    check_outputs([new, None], [data, "-", None])
    for outputs, message in [
        ([data], "it is an input"),
        ([link], "it is an input"),
        ([new, new], "two outputs"),
        ([tmp_path / "absent" / "a.png"], "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            check_outputs(outputs, [data])
    assert not new.exists()

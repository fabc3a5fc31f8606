import pytest

from peelfit._cli import main


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("peelfit dis", "plain,distribution"),
        ("peelfit --v", "plain,--version"),
        ("peelfit my_d", "file,my_d"),
        ("peelfit fit my_d", "file,my_d"),
        ("peelfit fit data.csv --plot out", "file,out"),
        ("peelfit fit data.csv --stati", "plain,--statistic"),
        ("peelfit data.csv --deta", "plain,--details"),
    ],
)
def test_a_tab_completes_commands_flags_and_files(line, offered, monkeypatch, capsys):
    monkeypatch.setenv("_PEELFIT_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", line)
    monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
    with pytest.raises(SystemExit):
        main([])
    assert capsys.readouterr().out.split() == [offered]

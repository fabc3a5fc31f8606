"""What the view of a counting project reads, and what can be changed in it."""

import tomllib

PROJECT = 'format = 1\n[counts]\nfile = "{}"\nbackground_counts = 40\nbackground_time = 600\n'


def test_a_project_reads_no_path_but_takes_its_counts_from_an_upload(client, tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text("count_time,gross_counts\n600,100\n")
    client.open(counts.read_bytes(), "counts.csv")
    uploaded = client.work["file"]
    client.open(PROJECT.format(counts.as_posix()), "sample.toml")
    assert "drop both files together" in client.ask("project")["problem"]["text"]
    counts.write_text("count_time,gross_counts\n600,4242\n")
    client.work["attached"] = [{**uploaded, "role": "compare"}]
    assert client.ask("project")["outputs"][0]["cards"][0]["value"] == "0.100 ± 0.020"


def test_a_project_can_gain_no_key_that_names_a_file(client):
    client.ask("example", name="y90")
    client.work["options"] |= {"add:counts.file": "yes", "edit:counts.file": "counts.csv"}
    assert b"counts.csv" not in client.ask("project-download", kind="toml")


def test_rows_of_counts_are_added_once_complete_and_removed(client):
    def rows(**fields):
        client.work["options"] |= fields
        return tomllib.loads(client.ask("project-download", kind="toml").decode())["counts"]["rows"]

    client.ask("example", name="y90")
    before = rows()
    assert rows(**{"edit:counts.rows.18.0": "546540", "edit:counts.rows.18.1": "600"}) == before
    after = rows(**{"edit:counts.rows.18.2": "2", "remove:counts.rows.0": "yes"})
    assert after == [*before[1:], [546540, 600, 2]]

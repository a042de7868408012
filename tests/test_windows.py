"""What Windows does, by its documents, with mocks in its place."""

import errno
import io
import sys
from pathlib import Path

from wasting import cli as command_line
from wasting.io.files import safe_files


def test_an_output_that_is_open_in_excel_is_refused_before_the_work(cli, write, monkeypatch):
    def held(path, mode):
        raise PermissionError(errno.EACCES, "Permission denied")

    output = write("old", "out.xlsx")
    monkeypatch.setattr(safe_files, "_ON_WINDOWS", True)
    assert safe_files.check_destination(output) == Path(output)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", held)
        run = cli("caseload", "not-read-yet.csv", "--out", output)
    assert run.code == 2
    assert "open in another program, such as Excel" in " ".join(run.err.split())
    assert Path(output).read_text("utf-8") == "old"


def test_a_closed_pipe_ends_the_command_quietly(tmp_path, capsys, monkeypatch):
    class ClosedPipe(io.TextIOWrapper):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with (
        ClosedPipe((tmp_path / "pipe").open("wb"), "utf-8") as pipe,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", pipe)
        assert command_line.main(["--version"]) == 0
    assert capsys.readouterr().err == ""

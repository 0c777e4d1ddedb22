"""Each file that is written for the user gives one error on a full disk, and no half file."""

import subprocess
import sys

import pytest

pytest.importorskip("resource", reason="only Unix can limit the size of a file")

# One process tries every writer, since most of the time goes on imports. HDF5 and openpyxl
# complain only as their objects are freed, which a test in pytest's own process would miss.
SCRIPT = """
import gc, logging, resource, sys
from pathlib import Path
from hotbed.analysis.files import read_transients, write_grid, write_table
from hotbed.analysis.table import make_table
from hotbed.analysis.transient import find_sensor, reduce_transient
from hotbed.analysis.transient.catalogue import write_sensor
from hotbed.analysis.transient.plots import save_plot
from hotbed.core import InputError
from hotbed.profiles.examples import write_examples
import matplotlib.font_manager

(shot,) = read_transients(sys.argv[1])
result = reduce_transient(shot, "iso")
table = make_table([{"temperature_K": 290 + row, "k_W_mK": 0.2} for row in range(50)])
writers = {
    "table.csv": lambda path: write_table(table, path),
    "table.xlsx": lambda path: write_table(table, path),
    "table.nc": lambda path: write_table(table, path),
    "grid.csv": lambda path: write_grid(table, path),
    "grid.nc": lambda path: write_grid(table[["k_W_mK"]], path),
    "shot.png": lambda path: save_plot(shot, result, path),
    "sensor.toml": lambda path: write_sensor(find_sensor("5501"), path, {}),
    "campaign.toml": lambda path: write_examples(path.parent),
}
Path("table.nc").write_text("old")
resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))
for name, write in writers.items():
    try:
        write(Path(name))
    except InputError as error:
        print(error)
    gc.collect()
"""
LIMITED = """
import resource, sys
from hotbed.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (5, 5))
sys.exit(main(sys.argv[1:]))
"""


def python(script, *arguments, folder, stdout=subprocess.PIPE):
    command = [sys.executable, "-B", "-c", script, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, stdout=stdout, stderr=subprocess.PIPE, text=True)


def test_each_writer_gives_one_error_and_leaves_the_folder_as_it_was(tmp_path, data):
    done = python(SCRIPT, data / "transients" / "pmma.csv", folder=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count(": cannot be written: File too large\n") == 8
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("table.nc", "old")]


def test_output_that_is_sent_to_a_full_disk_gives_one_error(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with (tmp_path / "out.txt").open("w") as file:
        done = python(LIMITED, "--version", folder=tmp_path, stdout=file)
    assert done.returncode == 1
    assert done.stderr == "error: standard output cannot be written: File too large\n"


def test_a_trace_that_does_not_fit_is_given_up_with_one_warning(tmp_path):
    done = python(LIMITED, "check", "absent.toml", "--rig", "sim", "--trace", folder=tmp_path)
    assert "Traceback" not in done.stderr
    assert done.stderr.count("File too large") == 1
    assert "absent.toml" in done.stderr

import pytest

from hotbed.analysis.transient import find_sensor
from hotbed.core.errors import InputError


def test_designs_are_found_as_the_vendor_writes_them():
    assert find_sensor("Kapton 5501").radius_m == 6.403e-3
    kapton, mica = find_sensor("5465"), find_sensor("Mica 5465 ")
    assert kapton.radius_m == mica.radius_m == 3.189e-3
    assert mica.cover_m > kapton.cover_m


def test_a_folder_of_sensor_files_adds_and_replaces_designs(tmp_path, monkeypatch):
    (tmp_path / "ours.toml").write_text("radius_m = 0.005")
    (tmp_path / "5501.toml").write_text('design = "5501"\nrings = 12')
    monkeypatch.setenv("HOTBED_SENSORS", str(tmp_path))
    assert find_sensor("ours").radius_m == 0.005
    assert (find_sensor("5501").rings, find_sensor("5501").radius_m) == (12, 6.403e-3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes("# 5 µm\r\nradius_m = 0.005\r\n".encode(encoding))
    assert find_sensor(tmp_path / "s.toml").radius_m == 0.005


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("radius_m = 6.403", "radius_m must be a number from"),
        ('radius_m = "6 mm"', "radius_m must be a number"),
        ("radius = 0.006", "unknown key 'radius'"),
        ("rings = 8", "no radius_m"),
        ("radius_m = 0.006\nrings = 8.5", "whole number"),
        ("radius_m = 0,006", "line 1"),
        ("format_version = 2", "format_version is 2"),
        pytest.param("a = " + "[" * 20_000, "nested too deeply", id="deep"),
        pytest.param("#" * 70_000, "at most 64 KiB", id="large"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml: .*{cause}"):
        find_sensor(tmp_path / "s.toml")


def test_an_unknown_design_lists_the_known_ones():
    with pytest.raises(InputError, match="5501"):
        find_sensor("5510")

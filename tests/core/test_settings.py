import pytest

from hotbed.core.errors import InputError
from hotbed.core.settings import Settings, Temperature, load_settings, read_toml
from hotbed.profiles import examples

TEXT = 'name = "tørr"\n[[step]]\ntemperature = "150 °C"\n'
NOTEPAD = {"utf-8": "", "utf-16-le": "\ufeff", "utf-16-be": "\ufeff", "utf-8-sig": "", "cp1252": ""}


class Step(Settings):
    temperature: Temperature


class Plan(Settings):
    name: str = ""
    step: list[Step]


def as_notepad(path, text, encoding):
    path.write_bytes((NOTEPAD[encoding] + text).replace("\n", "\r\n").encode(encoding, "replace"))
    return path


@pytest.mark.parametrize("encoding", NOTEPAD)
def test_each_of_notepads_encodings_is_read(tmp_path, caplog, encoding):
    plan = load_settings(as_notepad(tmp_path / "plan.toml", TEXT, encoding), Plan)
    assert (plan.name, plan.step[0].temperature) == ("tørr", pytest.approx(423.15))
    assert ("save it as UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("name", ["campaign.toml", "rig.toml"])
@pytest.mark.parametrize("encoding", NOTEPAD)
def test_the_example_files_survive_notepad(tmp_path, name, encoding):
    original = examples.DEMO_CAMPAIGN.with_name(name)
    saved = as_notepad(tmp_path / name, original.read_text(encoding="utf-8"), encoding)
    assert read_toml(saved) == read_toml(original) != {}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[step]]\ntemperature = 150", r"step\[1\].temperature: 150 has no unit"),
        ('[[step]]\ntemperature = "-300 degC"', "greater than 0"),
        ('[[step]]\ntemprature = "1 K"', "did you mean 'temperature'"),
        ("[[step]]", "temperature: is missing"),
        ("name = “a”", "line 1.*use straight quotes"),
        ('name =\xa0"a"', "no-break spaces"),
        ('name = "C:\\Users\\me"', "Windows path in single quotes"),
        ("a = " + "[" * 20 + "]" * 20, "nested more than 16"),
        ("a = " + "[" * 5000, "nested more than 16"),
        ("#" * 1_000_001, "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, text, cause):
    (tmp_path / "plan.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"plan.toml: .*{cause}"):
        load_settings(tmp_path / "plan.toml", Plan)

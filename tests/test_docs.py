"""The manual's links lead somewhere, and the examples of docs/campaigns.md run as written."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from hotbed.devices import load_rig_settings
from hotbed.plans import load_campaign
from hotbed.profiles import open_session
from hotbed.profiles.shell import namespace

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```")


def prose(page):
    return CODE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if "://" not in target]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def examples(language):
    text = (ROOT / "docs/campaigns.md").read_text(encoding="utf-8")
    return [code for kind, code in CODE.findall(text) if kind == language]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    def resolves(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))


def test_the_campaign_file_is_valid():
    text, metered = examples("toml")
    example = tomllib.loads((ROOT / "profiles/examples/hydride-campaign.toml").read_text())
    rig = load_rig_settings(ROOT / "profiles/examples/hydride-rig.toml")
    assert load_campaign({"sample": example["sample"], **tomllib.loads(metered)}, rig).points == 3
    assert load_campaign(tomllib.loads(text), load_rig_settings("sim")).points == 4


def test_the_commands_and_the_script(hotbed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOTBED_INDEX", "off")
    for line in examples("sh")[0].splitlines():
        outcome = hotbed(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, (line, outcome.err)
    assert Path("lab/report.html").is_file()
    exec(examples("python")[1], {})
    assert capsys.readouterr().out.startswith("Cu-btc value=0.3")


def test_the_lines_for_ipython(tmp_path):
    with open_session("sim", tmp_path, index=False) as session:
        exec(examples("python")[0], namespace(session))
        assert [run.kind for run in session.store.runs()] == ["sweep", "shutdown"]
        assert int(session.store.table()["valid"].sum()) == 12

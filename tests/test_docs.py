"""Runs the commands and examples of the README and of each page, as a new user would.

A page starts in a fresh lab folder. In a `sh` block, each `taskseq` or `pytest` line is run. A
`python` block is run, in one namespace for the page. A block of any language whose first line is
`# file: NAME` is saved under that name instead.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from taskseq_core.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def is_run(language, text):
    commands = language == "sh" and re.search(r"^(taskseq|pytest) ", text, re.M)
    return bool(commands) or language == "python"


def run_line(line, capsys):
    words = shlex.split(line, comments=True)
    if words[:1] == ["pytest"]:
        subprocess.run([sys.executable, "-m", *words], check=True)
    elif words[:1] == ["taskseq"]:
        capsys.readouterr()
        target = words[-1] if words[-2] == ">" else None
        status = main(words[1:-2] if target else words[1:])
        out, err = capsys.readouterr()
        assert status == 0, f"{line}: {err}"
        if target:
            Path(target).write_text(out, encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(is_run(*b) for b in blocks(p))], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "device_db", raising=False)
    assert main(["init", "."]) == 0
    names = {}
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            body = text if language in ("python", "toml") else text[named.end() :]
            Path(named[1]).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_line(line, capsys)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {link}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {link}"


def test_the_manual_shows_every_command_and_the_readme_every_page():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in COMMANDS if f"taskseq {name}" not in manual] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []

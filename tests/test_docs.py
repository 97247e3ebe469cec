"""The docs' examples run, and the reference is complete. The architecture page gives the convention for code blocks."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args
from urllib.parse import unquote

import pytest
from typer.main import get_command

from bidding.cli.app import app
from vpp.assets import KINDS, Asset
from vpp.assets.investment import Candidate, Yearly
from vpp.assets.storage import Storage
from vpp.files import SERIES_KEYS
from vpp.loading import SETTINGS, SIZING
from vpp.schema import Table
from vpp.settings import Header

ROOT = Path(__file__).parents[1]
PAGES = [page.relative_to(ROOT).as_posix() for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))]
BLOCK = re.compile(r"^ *```(\w*)([^\n]*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
COMMAND = get_command(app)
TABLES = {
    "Top level": Header,
    **{f"[{name}]": table for name, table in SETTINGS.items()},
    **{f"[{name}.NAME]": table for name, table in KINDS.items()},
    **{f"[{name}]" if name == "size" else f"[{name}.NAME]": table for name, table in SIZING.items()},
    "[KIND.NAME.candidate]": Candidate,
    "[KIND.NAME.yearly]": Yearly,
}


def text(page):
    return (ROOT / page).read_text("utf-8")


def sections(page):
    """Map each heading to the prose below it."""
    _, *parts = re.split(r"^#+ (.*)$", BLOCK.sub("", text(page)), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def keys(table):
    for key, field in table.model_fields.items():
        yield key
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, Table):
                yield from keys(inner)


def row_heads(prose):
    """Give the names in the first cell of each table row."""
    return {name for cell in re.findall(r"^\|([^|]*)\|", prose, re.MULTILINE) for name in re.findall("`(.*?)`", cell)}


def anchors(page):
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in sections(page)}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(text(page))])
def test_examples_run(page, run, tmp_path):
    for language, marks, code in BLOCK.findall(text(page)):
        if "skip" in marks.split():
            continue
        named = re.search(r"file=(\S+)", marks)
        whole_case = language == "toml" and "[time]" in code
        if named or whole_case:
            file = tmp_path / (named[1] if named else "case.toml")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code, "utf-8")
            if whole_case and "unchecked" not in marks:
                run("check", file)
        elif language == "python":
            done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, code + done.stderr
        elif language in ("sh", "bash", "shell"):
            for line in re.findall(r"^ *vpp (.*)", code.replace("\\\n", " "), re.MULTILINE):
                status = re.search(r"# exit status (\d+)", line)
                run(*shlex.split(line, comments=True), status=int(status[1]) if status else 0)


def test_cluster_page_shows_the_batch_scripts_as_they_are_shipped():
    blocks = BLOCK.findall(text("docs/how-to/cluster.md"))
    shown = {marks.partition("file=")[2]: code for _, marks, code in blocks if code.startswith("#!")}
    assert shown == {file.name: file.read_text("utf-8") for file in (ROOT / "docs/how-to/slurm").iterdir()}


@pytest.mark.parametrize("heading", TABLES)
def test_every_case_key_has_a_row_under_its_own_table(heading):
    prose = "".join(body for page in PAGES for title, body in sections(page).items() if heading in title)
    assert prose, f"no page has a heading with {heading}"
    # A kind that extends another lists only the keys that it adds.
    table = TABLES[heading]
    inherited = {key for base in table.__mro__[1:] if base in (*TABLES.values(), Asset, Storage) for key in keys(base)}
    assert set(keys(table)) - inherited - row_heads(prose) == set()


def test_every_series_key_has_a_row():
    assert set(SERIES_KEYS) - row_heads(text("docs/reference/data.md")) == set()


def test_every_command_has_a_row():
    documented = {head.split()[1] for head in row_heads(text("docs/reference/commands.md")) if head.startswith("vpp ")}
    assert documented == set(COMMAND.commands)


def test_every_option_is_documented():
    parameters = [parameter for command in (COMMAND, *COMMAND.commands.values()) for parameter in command.params]
    options = {name for parameter in parameters for name in parameter.opts if name.startswith("--")}
    assert options | {"--help"} == set(re.findall(r"--[a-z][a-z-]*", BLOCK.sub("", text("docs/reference/commands.md"))))


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", BLOCK.sub("", text(page))):
        path, _, anchor = unquote(link).partition("#")
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), link

"""The manual's examples print what it shows, its notebooks run, and its links lead somewhere."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

from docs.examples import find_examples, run_examples

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))


def by_name(paths):
    return [pytest.param(path, id=str(path.relative_to(ROOT))) for path in paths]


def disagreements(page):
    return [
        f"line {example.line} shows\n{example.shown}but prints\n{printed}"
        for example, printed in run_examples(page)
        if not example.agrees_with(printed)
    ]


@pytest.mark.parametrize(
    "page", by_name(page for page in PAGES if any(find_examples(page.read_text("utf-8"))))
)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    wrong = disagreements(page)
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("```python\nprint('a', 1)\n```\n\n```text\na 1\n```\n", 0),
        ("```python\nprint('a', 1)\n```\n\n```text\na 2\n```\n", 1),
        ("```python\nprint('a', 1)\n```\n", 1),
        ("```python\nprint('a', 1)\n```\n\n<!-- numbers vary -->\n```text\na 2.5\n```\n", 0),
        ("```python\nprint('a', 1)\n```\n\n<!-- numbers vary -->\n```text\nb 1\n```\n", 1),
        ("```console\n$ echo a\na\n$ echo b \\\n  c\nb c\n$ qstack -h\nUsage: ...\n```\n", 0),
        ("```console\n$ echo a\nb\n$ qstack --version\n```\n", 2),
    ],
)
def test_a_wrong_output_is_noticed(text, count, tmp_path):
    (tmp_path / "page.md").write_text(text)
    assert len(disagreements(tmp_path / "page.md")) == count


@pytest.mark.parametrize("page", by_name(PAGES))
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_site_builds_without_warnings(tmp_path):
    pytest.importorskip("sphinx")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    command = [sys.executable, "-m", "sphinx", *options, ROOT, tmp_path / "site"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "IsaaqOptions" in (tmp_path / "site/docs/reference/routing.html").read_text("utf-8")


def printing_cells_and_plots(notebook):
    outputs = [
        (place, output)
        for place, cell in enumerate(notebook.cells)
        for output in cell.get("outputs", [])
    ]
    printing = {place for place, output in outputs if output.get("name") == "stdout"}
    return printing, sum("image/png" in output.get("data", {}) for _, output in outputs)


@pytest.mark.parametrize("path", by_name(NOTEBOOKS))
def test_tutorials_run_and_store_their_outputs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored_printing, stored_plots = printing_cells_and_plots(notebook)
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}})
    printing, plots = printing_cells_and_plots(client.execute())
    assert printing
    assert stored_printing == printing
    # Which cell shows a plot, if any does, depends on Matplotlib's version.
    assert stored_plots or not plots


def test_the_demo_adds_correctly(capsys):
    runpy.run_path(str(ROOT / "tutorials" / "demo.py"), run_name="__main__")
    sums = re.findall(r"(\d+) \+ (\d+) = +(\d+)", capsys.readouterr().out)
    assert len(sums) == 4
    assert all(int(a) + int(b) == int(total) for a, b, total in sums)

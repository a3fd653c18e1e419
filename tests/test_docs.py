"""The examples of the README, the docs and the tutorials run, and their links lead somewhere."""

import re
import runpy
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def by_name(paths):
    return [pytest.param(path, id=path.name) for path in paths]


@pytest.mark.parametrize("page", by_name(p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text, namespace = page.read_text("utf-8"), {"__name__": "__main__"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # Tracebacks give the page's lines.
        exec(compile(padding + example[1], str(page), "exec"), namespace)


@pytest.mark.parametrize("page", by_name(PAGES))
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("path", by_name(sorted((ROOT / "tutorials").glob("*.ipynb"))))
def test_tutorials_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    client = nbclient.NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}})
    executed = client.execute()
    assert any(cell.get("outputs") for cell in executed.cells)


def test_the_demo_adds_correctly(capsys):
    runpy.run_path(str(ROOT / "tutorials" / "demo.py"), run_name="__main__")
    sums = re.findall(r"(\d+) \+ (\d+) = +(\d+)", capsys.readouterr().out)
    assert len(sums) == 4
    assert all(int(a) + int(b) == int(total) for a, b, total in sums)

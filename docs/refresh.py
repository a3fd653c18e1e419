"""Runs pages and notebooks, and stores what they print in them.

    python docs/refresh.py docs/how-to/route.md tutorials/routing.ipynb

An output that was shortened with ``...`` is kept for as long as it agrees.
"""

import argparse
import contextlib
import tempfile
from pathlib import Path

import matplotlib
import nbclient
import nbformat
from examples import run_examples


def refresh_page(page: Path) -> None:
    """Rewrites the outputs of a Markdown page."""
    text = page.read_text("utf-8")
    for example, printed in reversed(list(run_examples(page))):
        if example.span is None:
            if printed:
                raise SystemExit(f"{page}:{example.line}: add a text block for\n{printed}")
        elif "..." not in example.shown or not example.agrees_with(printed):
            start, end = example.span
            trimmed = "".join(f"{line.rstrip()}\n" for line in printed.splitlines())
            text = text[:start] + trimmed + text[end:]
    page.write_text(text, "utf-8")


def refresh_notebook(path: Path) -> None:
    """Rewrites the outputs of a notebook."""
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=lambda name: Path(name).resolve())
    matplotlib.use("agg")
    for file in parser.parse_args().files:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (refresh_notebook if file.suffix == ".ipynb" else refresh_page)(file)

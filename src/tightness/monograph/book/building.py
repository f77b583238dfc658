"""Run the notebooks, and hand their outputs to Jupyter Book."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path

import yaml
from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from sphinx_external_toc.parsing import parse_toc_yaml

from tightness.monograph.book import execution, printing


def pages() -> list[Path]:
    """The source of every page, in reading order."""
    return [Path(f"{name}.md") for name in parse_toc_yaml("_toc.yml")]


def build(output: Path, builder: str, chapter: Path | None, fork: bool) -> int:
    """Run the notebooks afresh, render them into ``output/_build``, and return the exit code.

    With ``chapter``, only that page is rendered, and its links to other pages are left open.
    """
    built = output / "_build"
    work = built / "run"
    for stale in ("run", ".doctrees", "jupyter_execute", "html" if builder == "html" else "latex"):
        shutil.rmtree(built / stale, ignore_errors=True)
    work.mkdir(parents=True)

    found = {path: execution.read(path) for path in ([chapter] if chapter else pages())}
    notebooks = {path: notebook for path, notebook in found.items() if notebook is not None}
    cache = get_cache(work / "cache")
    for path in execution.run_all(notebooks, misprint=True, fork=fork):
        bundle = CacheBundleIn(notebooks[path], str(path.resolve()))
        cache.cache_notebook_bundle(bundle, check_validity=False, overwrite=True)

    # The cache was empty a moment ago, so it holds this run and nothing older.
    config = yaml.safe_load(Path("_config.yml").read_text(encoding="utf-8"))
    config["execute"] |= {"execute_notebooks": "cache", "cache": str((work / "cache").resolve())}
    options = ["--all", "--keep-going", "-W", "-q", "--builder", builder]
    if chapter:
        config["sphinx"]["config"] |= {"tightness_preview": True, "tightness_cover_thesis": False}
        cited = [
            {"file": path.with_suffix("").as_posix()}
            for path in pages()
            if path.stem == "bibliography"
        ]
        toc = {"format": "jb-book", "root": chapter.with_suffix("").as_posix(), "chapters": cited}
        (work / "_toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")
        options += ["--toc", str((work / "_toc.yml").resolve())]
    (work / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    options += ["--config", str(work / "_config.yml"), "--path-output", str(output)]
    # Imported here because it calls a deprecated part of Click as it loads.
    from jupyter_book.cli.main import build as jupyter_book

    jupyter_book.main([".", *options], standalone_mode=False)  # exits or raises if it fails
    faults = printing.faults(next(built.glob("latex/*.log"))) if builder == "pdflatex" else []
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0

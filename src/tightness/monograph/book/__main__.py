"""Build the book in the current folder, or one chapter of it, from nothing but its sources."""

from __future__ import annotations

import argparse
import atexit
import gc
import sys
from pathlib import Path

from tightness.monograph.book import kernels


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tightness.monograph.book", description=__doc__)
    parser.add_argument("chapter", nargs="?", type=Path, help="run and render this page alone")
    parser.add_argument("--pdf", action="store_true", help="make a PDF instead of the site")
    arguments = parser.parse_args()
    chapter, output = arguments.chapter, Path(".")
    if chapter:
        if not chapter.is_file():
            parser.error(f"{chapter} is not a file; give a path such as book/pairwise/union.md")
        chapter = chapter.resolve().relative_to(Path.cwd().resolve())
        output = Path("_build", "chapters", "-".join(chapter.with_suffix("").parts[1:]))
    gc.set_threshold(kernels.COLLECT_AFTER)
    atexit.register(gc.freeze)  # or Sphinx's trees are taken apart node by node
    if kernels.CAN_FORK:
        kernels.preload()
    from tightness.monograph.book import building, execution  # slow: load beside the preloading

    try:
        builder = "pdflatex" if arguments.pdf else "html"
        return building.build(output, builder, chapter, fork=kernels.CAN_FORK)
    except execution.ChapterError as error:
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())

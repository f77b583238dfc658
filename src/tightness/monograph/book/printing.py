"""Lay the book out for the PDF, with the parts and the numbers that it has on the site."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_WELCOME = r"\chapter*{Welcome}\addcontentsline{toc}{chapter}{Welcome}\markboth{Welcome}{}"
_LONG_TABLE = 2_500  # characters, past which a table may run over several pages
_FAULT = re.compile(r"^(?:Missing character|LaTeX Warning: .*(?:undefined|multiply)).*", re.M)


def arrange(app: Sphinx, doctree: nodes.document, root: str) -> None:
    """Add the parts, keep the welcome out of the numbering, and leave out what the site folds."""
    if app.builder.format != "latex":
        return
    env: Any = app.env
    parts = {part.items[0]: part for part in env.external_site_map.root.subtrees if part.caption}
    for start in list(doctree.findall(addnodes.start_of_file)):
        if part := parts.get(start["docname"]):
            heading = rf"\part{{{part.caption}}}"
            start.insert(0, _raw(heading if part.numbered else rf"\appendix{heading}"))

    welcome = next(doctree.findall(nodes.section))
    welcome.insert(1, _raw(_WELCOME))
    welcome.insert(2, nodes.target(ids=welcome["ids"]))  # its labels went with its title
    for section in [child for child in welcome.children if isinstance(child, nodes.section)]:
        title, *body = section.children
        del section["ids"][1:]  # an explicit label has a target of its own
        heading_node = nodes.rubric("", "", *title.children)
        section.replace_self([nodes.target(), heading_node, *body])

    for table in doctree.findall(nodes.table):
        if len(table.astext()) > _LONG_TABLE:
            table["classes"] += ["longtable", "colwidths-given"]

    for box in list(doctree.findall(nodes.admonition)):
        if box["ids"]:  # Sphinx writes no label for a named box, such as a problem
            box.parent.insert(box.parent.index(box), nodes.target(ids=box["ids"]))

    for node in list(doctree.findall(nodes.Element)):
        folded = "cell_input" in node["classes"] and _in_folded_cell(node)
        if folded or "rerun" in node["classes"]:
            node.parent.remove(node)


def faults(log: Path) -> list[str]:
    """What TeX let pass, though it spoils the page: missing characters and lost references."""
    return _FAULT.findall(log.read_text(encoding="utf-8", errors="replace"))


def _raw(tex: str) -> nodes.raw:
    return nodes.raw("", f"\n{tex}\n", format="latex")


def _in_folded_cell(node: nodes.Element) -> bool:
    parent = node.parent
    return parent is not None and ("tag_hide-input" in parent["classes"] or _in_folded_cell(parent))

"""The paper redone: its tables and figures, and a verdict on each of its claims."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import ieqframe as ie
from ieqframe.cli import strict_json
from yangmills_torus.report import cylinder, gap, heat, methods, tables
from yangmills_torus.report.folder import Folder
from yangmills_torus.report.page import page
from yangmills_torus.report.plan import FULL, QUICK, Plan

__all__ = ["FULL", "QUICK", "Plan", "write_report"]

_SECTIONS = (
    tables.cutoff_dependence,
    tables.volume_dependence,
    tables.infrared_fits,
    gap.torus_and_continuum,
    gap.origin_of_the_gap,
    heat.temperature_dependence,
    heat.modes_and_grids,
    heat.renormalisation_constants,
    cylinder.cutoff_shape,
    methods.tails,
    methods.iteration,
)


def write_report(path: Path, plan: Plan, progress: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
    """Fill the folder, solving only what it does not hold yet, and return what report.json says."""
    folder = Folder(path, plan, progress)
    sections = [section(plan, folder) for section in _SECTIONS]
    report = {
        "status": "done",
        "ieqframe_version": ie.__version__,
        "scope": plan.scope,
        "plan": asdict(plan),
        "claims": [claim.record() for section in sections for claim in section.claims],
        "tables": {table.name: asdict(table) for section in sections for table in section.tables},
        "figures": {figure.name: figure.caption for section in sections for figure in section.figures},
    }
    images = {figure.name: folder.draw(figure) for section in sections for figure in section.figures}
    folder.write("report.json", json.dumps(strict_json(report), indent=1, ensure_ascii=False))
    folder.write("report.html", page(plan.scope, sections, images))
    return report

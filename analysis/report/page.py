"""Puts the page together and writes it."""

import os
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from hotbed.analysis.beds import Fit
from hotbed.analysis.conductivities import Conductivity, check_conductivity
from hotbed.analysis.points import holds_joint_result
from hotbed.analysis.report import provenance, sketch, wording
from hotbed.analysis.report.agreement import compare_methods
from hotbed.analysis.report.drawing import Plot, house_style, inline_svg, render, resize
from hotbed.analysis.report.evidence import Evidence, gather_evidence
from hotbed.analysis.report.figures import result_plots
from hotbed.analysis.report.findings import judge
from hotbed.analysis.report.history import history_plots
from hotbed.analysis.report.isotherms import hydride_in, isotherm_plots, on_plateau, runs_of
from hotbed.analysis.report.logs import log_files
from hotbed.analysis.report.look import Look
from hotbed.analysis.report.modelling import fitted_models
from hotbed.analysis.report.point_budget import MEANINGS, point_budgets
from hotbed.analysis.report.points import gather_points, measurements
from hotbed.analysis.report.results import Result
from hotbed.analysis.report.selection import chosen_rows
from hotbed.analysis.report.timeline import timeline_plots
from hotbed.analysis.report.windows import point_window_plots, window_plots
from hotbed.analysis.selection import Filters
from hotbed.core.atomic import writing
from hotbed.core.errors import InputError
from hotbed.core.runs import Run
from hotbed.core.shell import expand_home

FIGURE_FORMATS = ("svg", "pdf", "png")

# These keep the page quick to make and to open. It says where they cut anything short.
MOST_MATERIALS = 12
MOST_CAMPAIGNS = 6
MOST_ROWS = 1000
MOST_LOG_FILES = 100


def write_report(
    path: str | os.PathLike[str],
    table: xr.Dataset,
    *,
    runs: Iterable[Run] = (),
    fits: Sequence[Fit] | None = None,
    source: str = "",
    figures: str | os.PathLike[str] | None = None,
    figure_format: str = "svg",
    command: str = "",
    figure_size: str | None = None,
    temperature_unit: str = "C",
    where: Filters = (),
    without: Filters = (),
    include_simulated: bool = False,
    conductivity: Conductivity = "point",
) -> list[Path]:
    """Write one self-contained HTML page: the verdict, the results and the evidence for them.

    Parameters
    ----------
    path : str or path-like
        The page to write.
    table : xarray.Dataset
        The measurement table, in SI units.
    runs : iterable of Run
        They add the shots, the budget, the logs, the rig's history and the amendments. They are
        read once.
    fits : list of Fit, optional
        From ``fit_table``. By default ZBS is fitted wherever the table allows; ``()`` is no model.
    source, command : str
        Tell the reader where the data are, and how the page was made.
    figures : str or path-like, optional
        A folder in which each figure is also saved.
    figure_format : {"svg", "pdf", "png"}
        Of those files.
    figure_size : str, optional
        Of those files, with its unit, such as ``"85x70 mm"``; or the width alone.
    temperature_unit : {"C", "K"}
        On the figures, and in the findings that point at them.
    where, without, include_simulated
        Choose rows, as for ``fit_table``.
    conductivity : {"point", "apparent", "conduction"}
        Which k is fitted, as for ``fit_table``. Only ``"point"`` shows the points' joint results.

    Returns
    -------
    list of pathlib.Path
        The files written, the page first.
    """
    check_conductivity(conductivity)
    if figure_format not in FIGURE_FORMATS:
        choices = ", ".join(FIGURE_FORMATS)
        raise InputError(f"unknown figure format {figure_format!r}; choose from {choices}")
    target = expand_home(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder; name the page, such as {target / 'report.html'}")
    if target.exists() and target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: exists and is not an .html file, so it is left as it is")
    look = Look.of(figure_size, temperature_unit)
    if look.size and figures is None:
        raise InputError("a figure size is for saved figures; name their folder with --figures")
    gallery = _Gallery(None if figures is None else expand_home(figures), figure_format, look)
    table, runs = chosen_rows(table, runs, where, without, include_simulated)
    content = _content(table, gather_evidence(runs), fits, gallery, conductivity)
    page = (
        _templates()
        .get_template("page.html.j2")
        .render(content, source=source or table.attrs.get("source", ""), command=command)
    )
    _write(target, page.encode("utf-8", "replace"))
    return [target, *gallery.saved]


def _content(
    table: xr.Dataset,
    evidence: Evidence,
    fits: Sequence[Fit] | None,
    gallery: "_Gallery",
    conductivity: Conductivity,
) -> dict[str, Any]:
    rows = measurements(table, conductivity)
    rows["simulated"] |= rows["run_uid"].isin(
        {run.uid for run in evidence.runs if run.start.simulated}
    )
    every_point = gather_points(rows)
    points = every_point[every_point["valid"]].assign(on_plateau=False)
    for material, group in points[points["plateau_distance"].notna()].groupby("material"):
        hydride = hydride_in(str(material), runs_of(str(material), evidence.runs))
        points.loc[group.index, "on_plateau"] = on_plateau(group, hydride)
    materials = list(points["material"].unique()[:MOST_MATERIALS])
    models, unfitted = fitted_models(rows, materials, fits, conductivity)
    results = [
        Result.of(
            str(material), group, models.get(str(material)), rows[rows["material"] == material]
        )
        for material, group in points.groupby("material", sort=False)
    ]
    simulated = set(rows.loc[rows["simulated"], "material"])
    campaigns, gases = evidence.campaigns(), sorted(set(points["gas"]))
    with house_style():
        for result in results[:MOST_MATERIALS]:
            is_simulated = result.material in simulated
            result.figures = gallery.add(result_plots(result, gases, is_simulated, gallery.look))
            result.figures += gallery.add(
                isotherm_plots(
                    result.material,
                    result.points,
                    runs_of(result.material, evidence.runs),
                    simulated=is_simulated,
                    look=gallery.look,
                )
            )
        point_windows = gallery.add(
            point_window_plots(evidence.shots_of_points(rows), gallery.look)
        )
        windows = gallery.add(window_plots(list(evidence.curves.values()), gallery.look))
        timeline = gallery.add(timeline_plots(rows, evidence.logs, gallery.look))
        history = [
            (runs, gallery.add(history_plots(runs, gallery.look)))
            for runs in campaigns[-MOST_CAMPAIGNS:]
        ]
    comparisons = compare_methods(points)
    rejected = rows[~rows["valid"] & ~holds_joint_result(rows)]
    with_curves = {shot.run_uid for shot in evidence.shots}
    names = [*rows["material"].unique()] or [
        *filter(None, {r.start.material for r in evidence.runs})
    ]
    any_simulated = bool(simulated) or any(run.start.simulated for run in evidence.runs)
    return {
        "subject": wording.joined(names),
        "simulated": any_simulated
        and ("Simulated" if rows["simulated"].all() else "Partly simulated"),
        "credit": table.attrs.get("credit", ""),
        "amendments": evidence.amendments(),
        "rows": rows,
        "points": points,
        "verdict": judge(
            rows,
            every_point,
            list(models.values()),
            comparisons,
            evidence,
            gallery.look,
            has_timeline=bool(timeline),
        ),
        "results": results,
        "unfitted": unfitted,
        "comparisons": comparisons,
        "evidence": evidence,
        "timeline": timeline,
        "history": history,
        "point_windows": point_windows,
        "windows": windows,
        "point_budgets": point_budgets(points, evidence.runs),
        "rejected_points": every_point[every_point["joint"] & ~every_point["valid"]],
        "rejected_rows": rejected[~rejected["run_uid"].isin(with_curves)],
        "setups": provenance.setups(evidence.runs),
        "listed_runs": provenance.listed_runs(evidence.runs),
        "log_files": log_files(evidence.logs),
        "digest": provenance.digest(rows),
        "software": provenance.software(),
        "made": wording.moment(time.time()),
    }


@dataclass(frozen=True)
class _Shown:
    number: int
    svg: Markup
    caption: str


class _Gallery:
    """Numbers the figures, and saves each as a file if there is a folder for them."""

    def __init__(self, folder: Path | None, file_format: str, look: Look) -> None:
        self.look = look
        self._folder, self._format, self._count = folder, file_format, 0
        self.saved: list[Path] = []

    def add(self, plots: Iterable[Plot]) -> list[_Shown]:
        return [self._add(plot) for plot in plots]

    def _add(self, plot: Plot) -> _Shown:
        self._count += 1
        svg = render(plot.figure, "svg")
        if self._folder:
            words = "-".join(re.findall(r"[a-z0-9]+", plot.name.lower()))[-80:]
            self.saved.append(self._folder / f"{self._count:02d}-{words}.{self._format}")
            if self.look.size:
                resize(plot.figure, self.look.size)
            same = self._format == "svg" and not self.look.size
            _write(self.saved[-1], svg if same else render(plot.figure, self._format))
        return _Shown(self._count, Markup(inline_svg(svg, f"figure-{self._count}")), plot.caption)


def _write(path: Path, content: bytes) -> None:
    """In one step, so that a browser reloading mid-run never shows half a page."""
    with writing(path, make_folder=True) as draft:
        draft.write_bytes(content)


def _templates() -> jinja2.Environment:
    folder = files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["method_name"] = wording.method_name
    environment.globals.update(
        say=wording,
        frame=sketch,
        budget_meanings=MEANINGS,
        most_rows=MOST_ROWS,
        most_log_files=MOST_LOG_FILES,
        most_setups=provenance.MOST_SETUPS,
        most_materials=MOST_MATERIALS,
        most_campaigns=MOST_CAMPAIGNS,
    )
    return environment

"""The end of the demo: the fit, set beside the simulator's truth, and the report."""

from pathlib import Path

from hotbed.analysis.beds import fit_table
from hotbed.analysis.report import write_report
from hotbed.core.shell import shell_command
from hotbed.profiles.session import Session


def report_on(session: Session, cryogenic: bool = False) -> tuple[str, Path]:
    """Fit what the session has stored and write its report. Returns a summary and the page.

    For a ``cryogenic`` adsorbent the page is in kelvin.
    """
    store, sim = session.store, session.rig.sim
    assert sim is not None
    table = store.table()
    material, truth = sim.truth.sample["material"], sim.truth.parameters
    (fit,) = fit_table(table, material=material, advise=cryogenic)
    options = " --temperature-unit K" if cryogenic else ""
    deviation = f"deviation {100 * fit.deviation:.2f} %"
    lines = [f"{material}, {fit.model} model, {fit.points} points, {deviation}:"]
    for name, unit in (("ks0", " W/(m K)"), ("n", "")):
        found = fit.parameters[name]
        lines.append(
            f"  {name} = {found.value:.3f} ± {found.u:.3f}{unit}; "
            f"the simulator's truth is {truth[name]:.3f}"
        )
    name = store.folder.resolve().name
    page, *_ = write_report(
        Path(store.name, "report.html"),
        table,
        runs=store.current_runs(),
        source=name,
        fits=[fit] if cryogenic else None,
        temperature_unit="K" if cryogenic else "C",
        command=f"hotbed report {shell_command(Path(name))}{options}",
    )
    return "\n".join(lines), page

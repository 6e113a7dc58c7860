"""`spicetherm check`."""

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import finish, text_writer


def check(
    design: o.DesignFile,
    settings: o.Settings = None,
    netlist: o.Netlist = None,
    no_spice: o.NoSpice = False,
    plot: o.Plot = None,
    report: o.Report = None,
    as_json: o.Json = False,
    program: o.Program = None,
    timeout: o.Timeout = None,
) -> None:
    """Find the steady state or the runaway, and confirm it in ngspice.

    Example: spicetherm check rectifier.toml --set ambient=85 --plot balance.png
    """
    subject = spicetherm.read_design(design, o.settings_of(settings))
    result = spicetherm.check(subject, spice=not no_spice, ngspice=spicetherm.Ngspice(program, timeout))
    finish(result, as_json, plot, report, {netlist: text_writer(lambda: result.netlist)})

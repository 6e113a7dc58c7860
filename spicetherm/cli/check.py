"""`spicetherm check`."""

import spicetherm
from spicetherm.cli import options as o
from spicetherm.cli.output import Output, text_writer


def check(
    *,
    design: o.DesignFile,
    settings: o.Settings = None,
    netlist: o.Netlist = None,
    no_spice: o.NoSpice = False,
    display: o.Display,
    simulator: o.Simulator,
) -> Output:
    """Find the steady state or the runaway, and confirm it in ngspice.

    Example: spicetherm check rectifier.toml --set ambient=85 --plot balance.png
    """
    from spicetherm.report.checks import view

    subject = spicetherm.read_design(design, o.parse_settings(settings))
    result = spicetherm.check(subject, spice=not no_spice, ngspice=simulator.ngspice())
    return Output(view(result), display, files={netlist: text_writer(lambda: result.netlist)})

"""`demo`: the whole service at work, on simulated data."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from .runs import running
from .skill import print_skill


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="The demo's folder.")] = Path(
        "aftercast-demo"
    ),
) -> None:
    """Make a project on simulated data, and run the real flows on it.

    \b
    aftercast demo
    """
    from ..project.demo import DEMO_DAYS, write_demo
    from ..project.issued import find_issued
    from ..verification.cases import case_values

    write_demo(folder)
    print(f"SIMULATED data: 31 Iranian stations, eight members, the runs of {DEMO_DAYS}.")
    print("The first start takes longest, as it sets up the servers and compiles the fits.\n")
    with running(folder, "Running the demo") as opened:
        from ..flows.backfill import backfill
        from ..flows.daily import daily
        from ..flows.monthly import monthly

        daily(opened.folder, DEMO_DAYS.last)
        backfill(opened.folder)
        [page] = monthly(opened.folder, f"{DEMO_DAYS.last:%Y-%m}").pages
        issued = [each.select(each.layout) for each in find_issued(opened, DEMO_DAYS)]
    for each in issued:
        print()
        print_skill(case_values(each), f"{each.variable.label} ({each.variable.unit}), simulated")
    where = f"--project {shlex.quote(str(folder))}"
    print(f"\nOpen the forecast in a browser:\n  {page.with_name('index.html').as_uri()}")
    print(f"Open the report in a browser:\n  {page.as_uri()}\n\nThen try:")
    print(f"  aftercast export {where} --output forecasts.csv")
    print(f"  aftercast serve {where}")
    print("  aftercast evaluate YOUR-PAIRS.csv --variable wind_speed")

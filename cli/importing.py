"""`import`: files into a project's store."""

import shlex
from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from ..domain.errors import InputError
from .console import working
from .flags import HERE, AnyVariable, FileFlags, Files, ProjectFolder

if TYPE_CHECKING:
    from ..domain.settings.reading import ReadOptions
    from ..domain.variables import Variable
    from ..project.opening import Project


def _may_come_alone(context: Context, path: Path | None) -> Path | None:
    """An import needs a file, and that of the predictors will do."""
    if path:
        context.default_map = {"files": [path]}
    return path


def import_(
    *,
    files: Files,
    predictors: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of other model fields.", callback=_may_come_alone),
    ] = None,
    project: ProjectFolder = HERE,
    variable: AnyVariable = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what would be stored, and store nothing.")
    ] = False,
    file: FileFlags,
) -> None:
    """Load forecasts, observations, pairs or predictors. If any file is refused, nothing is stored.

    \b
    aftercast import pairs.csv --project iran --variable wind_speed --units knots
    aftercast import synop/ --project iran --month 2024-03
    aftercast import --predictors fields.csv --project iran --variable wind_speed
    """
    from ..domain.readings import Readings
    from ..feeds import read_files
    from ..feeds.archives import check_spread, without_coarse_runs
    from ..feeds.naming import named
    from ..feeds.notes import taking_notes
    from ..feeds.predictor_file import PredictorFile
    from ..project.imports import import_readings, rehearsal
    from ..project.ingest import RowCounts
    from ..project.mismatches import mismatches_after
    from ..project.opening import open_project
    from ..reports.wording import counted
    from .summary import origin_of, review_readings, warned

    options, files = file.options, [path for path in files if path != predictors]
    with working("Importing"), open_project(project) as opened:
        chosen = (
            {opened.variable(variable): files}
            if variable
            else _files_by_variable(opened, files, options)
        )
        if predictors and len(chosen) != 1:
            names = " or ".join(each.name for each in chosen or opened.settings.daily_variables)
            raise InputError(
                f"Predictors serve one variable at a time. Pass --variable with {names}."
            )
        readings, unchecked = [], []
        for quantity, paths in chosen.items():
            if not paths:
                readings.append(Readings(quantity))
                continue
            with taking_notes() as notes:
                own = read_files(paths, quantity, stations=opened.stations, options=options)
                own = without_coarse_runs(own) if quantity.finer in chosen else own
            check_spread(own, named(paths))
            readings.append(own)
            # The other side, or a gauge day's other parts, may be in the store already.
            if not review_readings(own, notes, origin_of(paths), all_there=False):
                unchecked.append(own)
        fields = predictors and PredictorFile.read(predictors, options, opened.stations)
        with rehearsal(opened) if dry_run else nullcontext(opened) as target:
            outcomes = import_readings(target, readings, files, fields)
            for own in unchecked:
                warned(mismatches_after(target, own))
    for quantity, taken in zip(chosen, outcomes, strict=True):
        print(f"{quantity.label}: {'would store' if dry_run else 'stored'} {taken.rows}.")
        for kind, comparison in taken.comparisons().items():
            print(f"  {kind.capitalize()}: {comparison}")
    days = counted(opened.settings.services.keep_days, "day")
    undo = f"within {days}: aftercast undo --project {shlex.quote(str(project))}"
    if dry_run:
        print(f"This was a dry run, and changed nothing. A real import can be taken back {undo}")
    elif any(taken.rows != RowCounts() for taken in outcomes):
        print(f"To take this import back, {undo}")


def _files_by_variable(
    project: "Project", files: list[Path], options: "ReadOptions"
) -> "dict[Variable, list[Path]]":
    """Gives each of the project's variables the files that hold it, or what it is made from."""
    from ..feeds.content import files_among, kind_of
    from ..feeds.files import variables_in
    from ..feeds.tables.finer import is_other_quantity
    from ..feeds.wmo import WMO_KINDS

    own = project.settings.daily_variables
    if len(own) == 1:
        return {own[0]: files}
    names = " or ".join(variable.name for variable in own) or "a variable of the project"
    chosen = defaultdict(list)
    for path in files:
        held = variables_in(path, stations=project.stations, options=options)
        if held is None:
            raise InputError(f"{path} does not say what it holds. Pass --variable with {names}.")
        served = [each for each in own if each in held or each.finer in held]
        if not all(kind_of(one) in WMO_KINDS for one in files_among([path])):
            # Mean winds would replace gusts. Only coded reports mark which is a correction.
            alike = [each for each in served if each in held or not is_other_quantity(each)]
            served = alike or served
        if not served:
            raise InputError(f"{path} holds no {names} at the project's stations. Leave it out.")
        for variable in served:
            chosen[variable].append(path)
    if options.units and len({each.unit for each in chosen}) > 1:
        raise InputError("--units can serve only one variable. Import each with --variable.")
    return chosen

"""`check`: does each feed answer?"""

from itertools import groupby

from typer import Exit

from .console import CONTROL_CHARACTERS, working
from .flags import HERE, ProjectFolder


def check(project: ProjectFolder = HERE) -> None:
    """Make one small request to each feed, and say what came back. It stores nothing.

    Exits 1 if a feed or one of its mirrors fails, and says how to mend it.

    \b
    aftercast check --project iran
    """
    from ..project.checking import check_feeds

    with working("Asking the feeds"):
        checks = check_feeds(project)
    for place, at_place in groupby(checks, key=lambda each: each.place):
        lines, told = [place], None
        for each in at_place:
            words = "As above." if told and each.fault is told else each.fault or f"{each.answer}."
            verdict = ("warning" if each.is_optional else "FAILED") if each.fault else "ok"
            lines.append(f"  {verdict:8}{each.subject}: {words}")
            told = each.fault
        print(CONTROL_CHARACTERS.sub("?", "\n".join(lines)))
    failed = sum(bool(each.fault) and not each.is_optional for each in checks)
    if failed:
        print(f"\n{failed} of {len(checks)} checks failed.")
        raise Exit(1)
    print("\nEvery feed answered." if checks else "The project has no feeds.")

"""Gathers the words that the site translates. `make messages` runs this."""

from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_dir
from babel.messages.pofile import read_po, write_po

from ..domain.variables import VARIABLES
from .bulletin.doubts import PROBLEMS, SET_ASIDE
from .catalogue import SHIPPED, TEMPLATE
from .caveats import MEANINGS
from .language import JALALI_MONTHS, NOTICE
from .wording import METHOD_NAMES

SOURCES = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]
OPTIONS = {"**.html": {"trimmed": "true", "newstyle_gettext": "true", "silent": "false"}}
HEADER = "# The words of Aftercast's pages. To add a language, copy this to languages/<code>.po."


def messages() -> Catalog:
    """Every message in the code, the templates and the data."""
    found = Catalog(project="Aftercast", header_comment=HEADER, fuzzy=False, charset="utf-8")
    for _, _, words, notes, context in extract_from_dir(
        Path(__file__).parent,
        SOURCES,
        OPTIONS,
        DEFAULT_KEYWORDS,
        comment_tags=["Translators:"],
        strip_comment_tags=True,
    ):
        found.add(words, auto_comments=notes, context=context)
    for note, words in _in_data():
        found.add(words, auto_comments=[note])
    return found


def _in_data() -> Iterator[tuple[str, str]]:
    """Words that reach `gettext` as values, each after a note for the translator."""
    yield "Shown on every page if it is translated. Leave it empty if it is not true.", NOTICE
    for variable in VARIABLES.values():
        yield "A variable", variable.label
        yield "A unit", variable.unit
        yield from (("A warning", hazard.name) for hazard in variable.hazards)
    for note, group in {
        "A caveat on a forecast": MEANINGS,
        "What a caveat means": MEANINGS.values(),
        "A problem of the service, or a doubt about the data": [*PROBLEMS.values(), SET_ASIDE],
        "A method": METHOD_NAMES.values(),
        "A month of the Jalali calendar": JALALI_MONTHS,
    }.items():
        yield from ((note, words) for words in group)


def update() -> None:
    """Rewrites the template, and brings each shipped catalogue into line with it."""
    template = messages()
    if TEMPLATE.exists():
        template.creation_date = _read(TEMPLATE).creation_date
    _write(TEMPLATE, template)
    for path in SHIPPED.glob("*.po"):
        catalogue = _read(path)
        catalogue.update(template, no_fuzzy_matching=True)
        _write(path, catalogue)


def _read(path: Path) -> Catalog:
    with path.open("rb") as file:
        return read_po(file, abort_invalid=True)


def _write(path: Path, catalogue: Catalog) -> None:
    with path.open("wb") as file:
        write_po(file, catalogue, width=100, no_location=True, ignore_obsolete=True)


if __name__ == "__main__":
    update()

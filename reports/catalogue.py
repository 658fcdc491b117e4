"""Reads and checks a language's gettext catalogue."""

import io
import re
from collections.abc import Callable
from functools import lru_cache
from gettext import c2py
from pathlib import Path
from typing import NamedTuple

from babel import Locale
from babel.messages import Message
from babel.messages.pofile import PoFileError, read_po

from ..domain.errors import InputError

SHIPPED = Path(__file__).parent / "languages"
TEMPLATE = SHIPPED / "messages.pot"
PLACEHOLDER = re.compile(r"%\(\w*\)\w?|\{\w*\}")


class Translation(NamedTuple):
    """A message's `forms`, of which `form_for` picks one by a count."""

    forms: tuple[str, ...]
    form_for: Callable[[int], int]


Translations = dict[tuple[str | None, str], Translation]
"""By context and English words."""


def read_catalogue(path: Path, locale: Locale) -> Translations:
    """The finished translations in a .po file. Empty and fuzzy ones are left out."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        catalogue = read_po(io.StringIO(text), locale, abort_invalid=True)
        catalogue.locale = catalogue.locale or locale
        form_for = c2py(catalogue.plural_expr)
        form_count = 1 + max(map(form_for, range(200)))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8. Save it as UTF-8.") from None
    except PoFileError as error:
        raise InputError(
            f"{path}, line {error.lineno + 1}: this is not a line of a gettext catalogue."
            ' Write it as in msgstr "words", or delete it.'
        ) from None
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(
            f"{path} is not a gettext catalogue: {error}. Compare its header with {TEMPLATE}."
        ) from None
    _check_quotes(path, text)
    found: Translations = {}
    for message in catalogue:
        sources, forms = _as_tuple(message.id), _as_tuple(message.string or "")
        if sources[0] and any(forms) and not message.fuzzy:
            _check(path, message, form_count if message.pluralizable else 1)
            found[message.context, sources[0]] = Translation(forms, form_for)
    return found


def filled(words: str, values: dict[str, object]) -> str:
    return as_format(words) % values if values else words


@lru_cache(1024)
def as_format(words: str) -> str:
    """Doubles each per cent sign that stands alone, so that it survives the operator `%`."""
    return re.sub(r"%%|%(?!\()", "%%", words)


def _check_quotes(path: Path, text: str) -> None:
    """Babel takes off a string's first and last characters, whether or not they are quotes."""
    for number, line in enumerate(text.split("\n"), 1):
        if not re.fullmatch(r'\s*(#.*|(msg\S+\s+)?"([^"\\]|\\.)*")?\s*', line):
            raise InputError(
                f"{path}, line {number}: the words are not between two quotes. Write them as in"
                ' msgstr "words", with \\" for a quote among them.'
            )


def _check(path: Path, message: Message, form_count: int) -> None:
    sources, forms = _as_tuple(message.id), _as_tuple(message.string or "")
    place = f"{path}, line {message.lineno}: the translation of “{sources[0]}”"
    if len(forms) < form_count or not all(forms[:form_count]):
        raise InputError(f"{place} lacks a plural form. Give all {form_count}.")
    wanted = set(PLACEHOLDER.findall(" ".join(sources)))
    given = [set(PLACEHOLDER.findall(form)) for form in forms]
    # A plural form may spell its count out, as in "one station", if another form shows it.
    unclosed = any("%(" in PLACEHOLDER.sub("", form) for form in forms)
    if set().union(*given) != wanted or unclosed:
        remedy = f"Use exactly {', '.join(sorted(wanted))}" if wanted else "Use none"
        raise InputError(f"{place} has other placeholders than the English. {remedy}.")


def _as_tuple(words: str | tuple[str, ...] | list[str]) -> tuple[str, ...]:
    return (words,) if isinstance(words, str) else tuple(words)

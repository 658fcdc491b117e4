"""The site in one language: where its pages go, and what they all show."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...domain.credits import Credit
from ..files import replacing
from ..language import Language

FRONT_PAGE, BULLETIN, REPORT = "index.html", "bulletin.html", "report.html"


@dataclass(frozen=True)
class Edition:
    """The first of the `languages` has the site's `root` folder, and each other a folder in it.

    After `stale_at`, a newer run should have replaced the pages of the latest, and they say so.
    """

    root: Path
    language: Language
    languages: Sequence[Language]
    title: str
    simulated: bool = False
    credits: Sequence[Credit] = ()
    stale_at: datetime | None = None

    @property
    def folder(self) -> Path:
        return self.root / self._prefix(self.language)

    def write(self, name: str, template: str, **context: object) -> Path:
        """Writes the page at `name` in this edition's folder, whole or not at all."""
        home = "../" * name.count("/")
        root = home + "../" * self._prefix(self.language).count("/")
        others = {
            other: root + self._prefix(other) + name
            for other in self.languages
            if other is not self.language
        }
        html = self.language.environment.get_template(template).render(
            {"stale_at": self.stale_at, **context},
            edition=self,
            home=home,
            root=root,
            translations=others,
            station_page=station_page,
        )
        with replacing(self.folder / name) as scratch:
            scratch.write_text(html, encoding="utf-8", errors="replace")
        return self.folder / name

    def _prefix(self, language: Language) -> str:
        return "" if language is self.languages[0] else f"{language.code}/"


def station_page(station: str) -> str:
    """A station's stable address in an edition, safe in any file system and link."""
    if re.fullmatch(r"[A-Z0-9][A-Z0-9_]{0,39}", station):
        return f"stations/{station}.html"
    # Ids may differ only in case, or in signs that no file name holds.
    plain = re.sub(r"[^a-z0-9]+", "_", station.lower())[:40].strip("_") or "station"
    return f"stations/{plain}-{hashlib.sha256(station.encode()).hexdigest()[:10]}.html"

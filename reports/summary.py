"""What a page says in brief, for Prefect's artifacts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from .page import Finding, Page


@dataclass(frozen=True)
class PageSummary:
    """A summary in Markdown, and the key figure as a PNG if there was anything to draw."""

    markdown: str
    figure: bytes | None


def summary_of(page: Page, figure: bytes | None) -> PageSummary:
    """The page's title and findings."""
    paragraphs = [f"# {_as_text(page.title)}", _as_text(page.subtitle)]
    if page.simulated:
        paragraphs.append("**Simulated data.** These are not real forecasts or observations.")
    return PageSummary("\n\n".join([*paragraphs, *_paragraphs(page.findings)]) + "\n", figure)


def _paragraphs(findings: Iterable[Finding]) -> Iterable[str]:
    for finding in findings:
        yield f"**{_as_text(finding.headline)}**"
        if finding.details:
            yield "\n".join(f"- {_as_text(detail)}" for detail in finding.details)


def _as_text(words: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&#])", r"\\\1", " ".join(words.split()))

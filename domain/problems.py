"""What `status`, the pages and the webhook can say is wrong."""

from dataclasses import dataclass, replace
from typing import Literal

Code = Literal[
    "no-ensemble",
    "no-observations",
    "no-forecast",
    "gaps",
    "disagreement",
    "missing-cases",
    "renamed-members",
    "mixed-sampling",
    "lost-members",
    "few-members",
    "missing-predictors",
    "absent-predictors",
    "absurd-predictors",
    "uncalibrated",
    "no-model",
    "unverified",
    "unverified-stations",
    "mismatch",
    "worse-than-raw",
    "report-due",
    "refused-file",
    "run-failed",
]
# While a variable has one of these problems, `status` leaves out the narrower ones.
COVERS: dict[Code, tuple[Code, ...]] = {
    "no-observations": ("unverified", "unverified-stations"),
    "unverified": ("unverified-stations",),
    "mixed-sampling": ("renamed-members", "few-members", "lost-members"),
    "renamed-members": ("few-members", "lost-members"),
    "few-members": ("lost-members",),
}


@dataclass(frozen=True)
class Problem:
    """Its `text` may change from day to day. Its code, variable and subject say which it is.

    `subject` is the method, month, file or flow, where there can be several with one code.
    """

    code: Code
    text: str
    remedy: str
    variable: str | None = None
    subject: str | None = None
    stations: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return " ".join(filter(None, [self.code, self.variable, self.subject]))

    @property
    def covered_keys(self) -> list[str]:
        return [replace(self, code=code).key for code in COVERS.get(self.code, ())]

    def __str__(self) -> str:
        return f"{self.variable}: {self.text}" if self.variable else self.text

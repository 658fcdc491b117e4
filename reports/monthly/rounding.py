"""What the report says of rounded observations."""

from ...verification.reporting_step import by_station, step_advice
from .scores import VariableScores


def rounding_notes(scores: VariableScores) -> list[str]:
    """The step that the scores allow for, and advice if the observations have another."""
    variable, rounding = scores.issued.variable, scores.issued.rounding
    allowed = (
        f"Chances, outcomes, ranks and the PIT are of reports in steps of {rounding.step:.4g}"
        f" {scores.unit}, for the raw ensemble too."
    )
    remedy = "set reporting_step = {0}, or give evaluate --reporting-step {0}"
    advice = step_advice(by_station(scores.cases["obs"]), variable, rounding, remedy)
    return [note for note in (allowed if rounding.step else "", advice) if note]

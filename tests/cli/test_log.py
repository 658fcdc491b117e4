"""Where each part's messages go: a run's account is the output, and all else is an aside."""

import logging
import sys

import pytest

from support.operating import Process, closed_pipe


@pytest.mark.parametrize(
    ("module", "level", "shown"),
    [
        ("flows.stages", logging.INFO, ("Said.\n", "")),
        ("tasks.publish", logging.INFO, ("Said.\n", "")),
        ("service.supervisor", logging.INFO, ("Said.\n", "")),
        ("store.database", logging.INFO, ("", "Said.\n")),
        ("embedded.prefect_server", logging.INFO, ("", "Said.\n")),
        ("flows.daily", logging.WARNING, ("", "Warning: Said.\n")),
        ("project.alerts", logging.WARNING, ("", "Warning: Said.\n")),
    ],
)
def test_a_message_goes_to_the_stream_of_its_part(aftercast, capsys, module, level, shown):
    aftercast("run", "--help")  # Any command sets up the log.
    logging.getLogger(f"aftercast.{module}").log(level, "Said.")
    assert capsys.readouterr() == shown


def test_work_goes_on_when_the_reader_of_its_output_has_gone(tmp_path):
    script = (
        "import logging; from aftercast.cli.console import show_log; show_log();"
        "logging.getLogger('aftercast.flows.stages').info('Unread.');"
        "logging.getLogger('aftercast.flows.stages').warning('Still working.')"
    )
    with (
        closed_pipe() as pipe,
        Process([sys.executable, "-c", script], tmp_path, stdout=pipe) as run,
    ):
        assert (run.end(), run.output) == (0, "Warning: Still working.\n")

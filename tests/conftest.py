import os
import tempfile

from hypothesis import settings

# As in the commands. With a test on each core, further threads would only take turns.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["support.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# No test may reach the developer's own servers, or send Prefect's telemetry.
for name in [name for name in os.environ if name.startswith(("AFTERCAST_", "PREFECT_"))]:
    if name != "AFTERCAST_POSTGRES":  # It names programs or a mirror, and no server.
        del os.environ[name]
_prefect_home = tempfile.TemporaryDirectory()
os.environ |= {"PREFECT_HOME": _prefect_home.name, "DO_NOT_TRACK": "1"}

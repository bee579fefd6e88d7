import os
import signal
import sysconfig

import pytest

os.environ["MPLBACKEND"] = "agg"

# Pyomo looks for the command on the path, and the environment need not have been activated.
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ.get("PATH", "")


@pytest.fixture
def ctrl_c():
    """Makes SIGINT raise KeyboardInterrupt, which a job in the background inherits as ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)

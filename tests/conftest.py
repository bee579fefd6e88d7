import os
import sysconfig

os.environ["MPLBACKEND"] = "agg"

# Pyomo looks for the command on the path, and the environment need not have been activated.
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ.get("PATH", "")

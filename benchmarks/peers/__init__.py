"""Other programs, each installed into an environment of its own and timed on request."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

_HERE = Path(__file__).parent
_ENVIRONMENTS = _HERE.parent.parent / ".peers"


@contextmanager
def peer(package, script, *arguments, **variables):
    """Yield a function that has the peer run once, and returns what it measured. It idles in between."""
    programs = _ENVIRONMENTS / package / "bin"
    if not programs.exists():
        subprocess.run([sys.executable, "-m", "venv", programs.parent], check=True)
    if subprocess.run([programs / "pip", "show", "-q", package], capture_output=True).returncode:
        subprocess.run([programs / "pip", "install", "--quiet", package], check=True)
    environment = os.environ | variables | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    command = [programs / "python", "-W", "ignore", _HERE / script, *map(str, arguments)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
    ) as process:

        def measure():
            print(file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        if process.stdout.readline().strip() != "ready":
            raise RuntimeError(f"{package} did not start")
        yield measure

"""Imported by the server that tests fork commands from: loads the plug-ins and kernels once."""

import tempfile
from pathlib import Path

import mse
from tests.support.processes import write_sweep

with tempfile.TemporaryDirectory() as scratch:
    mse.replay(write_sweep(Path(scratch)), "it", point=1)

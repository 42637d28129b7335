"""`python -m bioheat` runs the command."""

import runpy

runpy.run_module("fem", run_name="__main__")

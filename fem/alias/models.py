"""`bioheat.models` is `fem.models` itself."""

import sys

import fem

sys.modules[__name__] = fem.models

"""`bioheat.exact` is `fem.exact` itself."""

import sys

import fem

sys.modules[__name__] = fem.exact

"""The name under which released sources import `split`."""

from fem.physics.amplitudes import split

__all__ = ["split"]

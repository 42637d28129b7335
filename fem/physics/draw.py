"""What a pass of a run asks of a source that samples at random."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Draw:
    refinement: float = 0.0  # halvings beyond the case's own accuracy
    share: float = 1.0  # of the samples that the run itself takes
    stream: int = 0  # passes of different streams are independent

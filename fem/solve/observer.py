"""What reads a simulation as it goes: measures, files, checkpoints, progress and warnings."""

from fem.solve.states import State, Step


class Observer:
    """A reader that changes nothing in the problem. Every call is collective, and does nothing by default."""

    def start(self, state: State) -> None:
        """Take the initial state, or the steady one."""

    def watch(self, step: Step) -> None:
        """Take an accepted step."""

    def record(self, state: State) -> None:
        """Take the state at an output time. The forms have been brought to it."""

    def jump(self, state: State, heat: float) -> None:
        """Take a state that was imposed between two steps, and the heat that this added."""

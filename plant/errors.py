"""The two ways in which a job fails."""


class InputError(ValueError):
    """The input is wrong. Each problem names its place, its cause and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NoResultError(RuntimeError):
    """The input is sound, but no checked result came of it."""

"""What a model or a graph was read from, so that results can speak in the file's own terms."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """A file's format and conventions."""

    kind: str
    """The format in words, such as "a Biq Mac QUBO"."""
    objective: str = "the energy"
    """What the file's users call the quantity that they optimise."""
    maximise: bool = False
    """Whether that quantity is minus the energy."""
    renumbered: bool = False
    """Whether the file counts from 1, while the model's labels count from 0."""
    constants: tuple[int, ...] = ()
    """The file's variables that have only one state, and so are not in the model."""


def counted(count: int, noun: str) -> str:
    """Such as "1 edge" or "19,176 edges"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"

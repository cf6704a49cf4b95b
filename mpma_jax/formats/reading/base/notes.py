"""Kinds of note that a later step may drop. Each is a subclass of `str`."""


class LabelsNote(str):
    """A note on skipped labels. It is dropped where labels are kept, or nothing is written."""


class SkippedLine(str):
    """A note on a title or a footer, which each grid of a collection may have."""


class BoxesNote(str):
    """A note that suggests `--boxes`. It is dropped once there are boxes or regions."""

    @classmethod
    def of(cls, sign: str, boxes: tuple[int, int]) -> "BoxesNote":
        flag = "--boxes={}x{}".format(*boxes)
        return cls(f"solved as a Latin square, although {sign} boxes; for a Sudoku pass {flag}")

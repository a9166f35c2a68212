"""Where the demo's table goes: redrawn in place on a terminal, or now and then into a pipe."""

import os
import shutil
import sys
from collections.abc import Sequence

_EAGER_SECONDS = 30.0


class Screen:
    def __init__(self, heading: Sequence[str]) -> None:
        self.live = sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb"
        self._drawn = 0
        print(*heading, sep="\n", flush=True)

    def next_draw(self, seconds: float) -> float:
        """When to draw after this one. A log gets ever fewer: at 1, 4, 16, 64... seconds."""
        if self.live:
            return seconds + (0.4 if seconds < _EAGER_SECONDS else 2.0)
        return max(1.0, 4 * round(seconds))

    def draw(self, lines: Sequence[str]) -> None:
        if not self.live:
            print("", *lines, sep="\n", flush=True)
            return
        # A line that wrapped or scrolled away could not be drawn over.
        width, height = shutil.get_terminal_size()
        self._replace([line[: width - 1] for line in ["", *lines][-max(1, height - 1) :]])

    def finish(self, lines: Sequence[str]) -> None:
        """Draw for the last time, with nothing cut."""
        if self.live:
            self._replace(["", *lines])
        else:
            self.draw(lines)

    def _replace(self, lines: Sequence[str]) -> None:
        # Each line is written over, not cleared first, so that nothing flickers.
        up = f"\x1b[{self._drawn}A" if self._drawn else ""
        body = "".join(f"{line}\x1b[K\n" for line in lines)
        print(f"\r{up}{body}\x1b[J", end="", flush=True)
        self._drawn = len(lines)

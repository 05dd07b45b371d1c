"""A time-lapse as seen from the terminal, where cells matter and frame rates do not."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from live_track.sinks import Tick
from live_track.timelapse.plan import Plan
from live_track_adapters.terminal import Terminal
from live_track_adapters.wording import table


class Progress(Terminal):
    def __init__(self, plan: Plan, visits: int | None, out: object) -> None:
        self._names = [position.name for position in plan.positions]
        super().__init__(visits, out)

    def close(self, summary: Mapping[str, Any]) -> None:
        super().close(summary)
        lines = {
            f"{number} {each['name']}": f"{each['rounds']} rounds, {each['status']}"
            for number, each in enumerate(summary["positions"])
        }
        with suppress(OSError, UnicodeError):
            print(f"\n{table(lines)}", flush=True)

    def _line(self, tick: Tick) -> Table:
        frame, line = tick.frame, Table.grid(padding=(0, 2))
        told = f"round {frame.index + 1} at {self._names[frame.position]}: {tick.status}"
        bar = [ProgressBar(self._total, self._count, width=12)] if self._total else []
        line.add_row(*bar, Text(told, no_wrap=True))
        return line

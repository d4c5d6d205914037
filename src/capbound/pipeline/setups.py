"""No table or figure mixes channels: where two results meet, their setups are compared."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from capbound.core.result import Result
from capbound.core.section import setup_text

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Setups:
    """Admits what is of one channel's `setup`, and keeps a message for all that it leaves out.

    A file of an earlier release may not state its setup. That is None here, and is admitted.
    """

    channel: str
    setup: str | None
    left_out: list[str] = field(default_factory=list)

    def admits(self, setup: str | None, what: str) -> bool:
        if None in (setup, self.setup) or setup == self.setup:
            return True
        message = f"the {what} on {self.channel} with {setup}, since the rest has {self.setup}"
        if message not in self.left_out:
            self.left_out.append(message)
        return False

    def own_runs(self, runs: list[Result], what: str) -> list[Result]:
        return [run for run in runs if self.admits(setup_text(run.parameters["setup"]), what)]

    def own_rows(self, table: "pd.DataFrame", what: str) -> "pd.DataFrame":
        """Return the rows of this channel and setup, from a table with a column `setup`."""
        if "channel" in table:
            table = table[table["channel"] == self.channel]
        if "setup" in table:
            table = table.loc[[self.admits(setup, what) for setup in table["setup"].fillna("")]]
        return table.reset_index(drop=True)

    def copy(self) -> "Setups":
        return replace(self, left_out=[*self.left_out])


def tell(place: str, left_out: list[str]) -> None:
    for message in left_out:
        print(f"Note: {place} leaves out {message}.")

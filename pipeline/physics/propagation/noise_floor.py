"""The noise under which a search for paths may stop.

The tracer leaves out paths until their power is under the square of the tolerance, times the power of the row. For a
row that is weaker than the noise, it takes the power of the noise instead. So such a place is traced only as far as one
whose best beam has an SNR of 0 dB. docs/tracer.md gives the bound on the rate that follows.
"""

import math


class NoiseFloor:
    """A noise floor holds the power of the noise, and notes the weakest row that has been compared with it.

    Both powers are means over the elements of a propagated row. Unless it `stops`, the floor only takes that note.
    """

    def __init__(self, power: float = 0.0, stops: bool = True, seeks_any_path: bool = True) -> None:
        self.power_if_stopping = power
        self.stops = stops
        self.power = power if stops else 0.0
        self._seeks_any_path = seeks_any_path
        self._weakest_row = math.inf

    def reference(self, row_power: float) -> float:
        """Return the power to which the tolerance of a row refers.

        A row with no path yet gets 0 if the floor `seeks_any_path`. The search then goes on until it knows whether
        there is any, which behind many walls takes far longer than all the rest.
        """
        if not row_power:
            return 0.0 if self._seeks_any_path else self.power
        self._weakest_row = min(self._weakest_row, row_power)
        return max(row_power, self.power)

    @property
    def is_reached(self) -> bool:
        """This says whether any row so far was under the noise."""
        return self._weakest_row < self.power_if_stopping

    def gives_same_rows(self, other: "NoiseFloor") -> bool:
        """Return whether all searches so far would have gone the same way with the `other` floor."""
        return other.power == self.power or max(other.power, self.power) <= self._weakest_row

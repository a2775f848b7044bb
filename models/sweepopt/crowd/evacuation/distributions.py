"""The distributions from which speeds, delays and the like are drawn."""

import math
from typing import TYPE_CHECKING, NamedTuple

from sweepopt import limits

if TYPE_CHECKING:  # the command line parses these before it loads any library
    import numpy as np

_KINDS = ("normal", "lognormal")
_LEAST_POSITIVE = 0.1  # of the mean: a normal speed is cut off there, short of 0
_FORMS = "a number, 0 or more; a range such as 1.2:1.5; normal:MEAN:SD; or lognormal:MEAN:SD"


class Distribution(NamedTuple):
    """Uniform between two limits, or normal or log-normal and truncated to them.

    ``mean`` and ``deviation`` are those of the quantity itself, before it is truncated.
    """

    kind: str
    low: float
    high: float
    mean: float = 0.0
    deviation: float = 0.0

    @classmethod
    def parse(cls, text: str, positive: bool = False) -> "Distribution":
        """Read ``X``, ``LOW:HIGH`` or ``KIND:MEAN:SD[:LOW:HIGH]``. Raises ValueError."""
        words = text.lower().replace(",", ".").split(":")
        kind = words.pop(0).strip().replace("-", "") if "normal" in words[0] else "uniform"
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            numbers = []
        counts = {"uniform": (1, 2)} | dict.fromkeys(_KINDS, (2, 4))
        fits = all(0 <= number <= limits.MAGNITUDE for number in numbers)
        if len(numbers) not in counts.get(kind, ()) or not fits:
            raise ValueError(f"expected {_FORMS}; not {text!r}")
        if kind == "uniform":
            if numbers[0] > numbers[-1]:
                raise ValueError(f"a range has its lower end first, which {text!r} has not")
            return cls(kind, numbers[0], numbers[-1])
        mean, deviation, *ends = numbers
        least = _LEAST_POSITIVE * mean if positive and kind == "normal" else 0.0
        low, high = ends or (least, math.inf)
        if not (mean > 0 and low <= mean <= high):
            raise ValueError(f"the mean must be positive and between the limits, in {text!r}")
        if deviation < 1e-9 * mean or low == high:
            return cls("uniform", mean, mean)
        return cls(kind, low, high, mean, deviation)

    def draw(self, count: int, rng: "np.random.Generator") -> "np.ndarray":
        """Return values of about five digits, which read well in a table."""
        import numpy as np

        if self.kind == "uniform":
            values = rng.uniform(self.low, self.high, count)
            return values.round(decimals(self.high)).clip(self.low, self.high)
        from scipy.stats import truncnorm

        centre, width, ends = self.mean, self.deviation, np.array([self.low, self.high])
        if self.kind == "lognormal":
            width = math.sqrt(math.log1p((self.deviation / self.mean) ** 2))
            centre, ends = math.log(self.mean) - width**2 / 2, np.log(ends.clip(1e-300))
        values = truncnorm.rvs(*(ends - centre) / width, centre, width, count, random_state=rng)
        values = np.exp(values) if self.kind == "lognormal" else values
        return values.round(decimals(self.mean)).clip(self.low, self.high)


def decimals(size: float) -> int:
    """Return the decimals that keep five digits of a number of this size."""
    return 4 - math.floor(math.log10(size or 1))

"""The requests of one backend, and the numbers of them that were at its servers.

stay    a request's time at its server, waiting and service together
shadow  a request that is no customer, such as an error. It may or may not have held a worker, so
        what an arrival met is not known while a shadow is there.
margin  the time within which a log does not show the order of two events
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sedq.logs.formats.entry import Fate

_JITTER = 0.002  # seconds; of a balancer's own work


@dataclass(frozen=True)
class Stays:
    """Of some requests, in the order in which they came to their server."""

    sent: Floats
    left: Floats

    def __len__(self) -> int:
        return self.sent.size

    @cached_property
    def departures(self) -> Floats:
        return np.sort(self.left)

    def present(self, times: Floats, margin: float = 0.0) -> Counts:
        """Those that are there at each time by this margin; with a negative one, that may be."""
        came = np.searchsorted(self.sent, times - margin)
        return np.asarray(came - np.searchsorted(self.departures, times + margin, "right")).clip(0)

    def is_inside(self, times: Floats) -> Mask:
        """Whether the log has all who were there during a stay that began at each time.

        It lacks those that left before it began, and those that had not left at its end.
        """
        end = self.left.max() - 2 * np.quantile(self.left - self.sent, 0.999)
        return np.asarray((times > self.left.min()) & (times < end))


@dataclass(frozen=True)
class Requests:
    """In the order in which they left the balancer. Times are in seconds."""

    came: Floats
    sent: Floats
    left: Floats
    fate: Counts
    server: Counts
    """Its place in `names`, or -1."""
    names: tuple[str, ...]

    def __len__(self) -> int:
        return self.came.size

    def only(self, chosen: Mask | Counts | slice) -> "Requests":
        came, sent, left = self.came[chosen], self.sent[chosen], self.left[chosen]
        return Requests(came, sent, left, self.fate[chosen], self.server[chosen], self.names)

    def in_order(self) -> "Requests":
        return self.only(np.argsort(self.sent, kind="stable"))

    def listed(self, order: list[int]) -> "Requests":
        """With the servers in this order."""
        places = np.append(np.argsort(order), -1)
        return replace(self, server=places[self.server], names=tuple(self.names[k] for k in order))

    @cached_property
    def served(self) -> "Requests":
        return self.only(self.fate == Fate.SERVED)

    @cached_property
    def shadows(self) -> "Requests":
        return self.only((self.fate >= Fate.FAILED) & (self.server >= 0))

    @cached_property
    def stays(self) -> Stays:
        return Stays(self.sent, self.left)

    @cached_property
    def by_server(self) -> list[Stays]:
        order = np.argsort(self.server, kind="stable")
        cuts = np.searchsorted(self.server[order], np.arange(len(self.names) + 1))
        return [Stays(self.sent[own], self.left[own]) for own in np.split(order, cuts)[1:-1]]

    def lengths(self, times: Floats, margin: float = 0.0) -> Counts:
        """With a row for each server."""
        return np.array([stays.present(times, margin) for stays in self.by_server])

    @cached_property
    def tick(self) -> float:
        """The step of the log's clock."""
        times = np.append(self.sent[:5000], self.left[:5000]) - self.sent[0]
        steps = (10.0**-places for places in range(6))
        return next(
            (s for s in steps if np.abs(times - (times / s).round() * s).max() < 2e-6), 1e-6
        )

    @cached_property
    def margin(self) -> float:
        usual = float(np.median(self.left - self.sent))
        # The half keeps it off the clock's own steps, where rounding would decide.
        return max(1.5 * self.tick, min(_JITTER, usual / 50) + self.tick / 2)

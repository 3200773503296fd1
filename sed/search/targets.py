"""What advice judges a system by: its mean sojourn time or a percentile, and the share lost."""

import warnings
from typing import Any

from sed.errors import AccuracyWarning, ParameterError
from sed.model import System
from sed.model.checks import positive
from sed.rational import Number, exact, written

OVERLOAD = 10
"""The heaviest load that is searched without a target for the loss."""

_LEAST_LOST = 1e-9
_BEYOND_ANY_DELAY = 1e200


def read_quantile(quantile: Number | None) -> float | None:
    if quantile is None:
        return None
    level = exact(quantile, "quantile", "0 < quantile < 1")
    if not 0 < float(level) < 1:
        hint = f"for {written(level)}%, write {written(level / 100)}; " if 1 < level < 100 else ""
        raise ParameterError(
            f"quantile = {quantile} is not a share of the customers: allowed is 0 < quantile < 1 "
            f"({hint}leave it out for the mean)"
        )
    return float(level)


def read_lost(lost: Number | None) -> float | None:
    if lost is None:
        return None
    allowed = f"{_LEAST_LOST:g} <= lost < 1"
    if not _LEAST_LOST <= float(share := exact(lost, "lost", allowed)) < 1:
        hint = f" (for {written(share)}%, write {written(share / 100)})" if 1 <= share < 100 else ""
        raise ParameterError(
            f"lost = {lost} is not a share that can be aimed for: allowed is {allowed}{hint}"
        )
    return float(share)


def read_targets(
    system: System, sojourn: Number | None, quantile: Number | None, lost: Number | None
) -> tuple[float | None, float | None]:
    """The quantile and the share lost, of a search for capacity that has something to aim for."""
    level, share = read_quantile(quantile), read_lost(lost)
    if sojourn is not None:
        positive(sojourn, "sojourn")
    elif level or not (share and can_lose(system)):
        cause = "there is no target"
        if level or share:
            cause = (
                f"quantile = {quantile} has no target" if level else f"lost = {lost} is always met"
            )
        raise ParameterError(
            f"{cause}: give sojourn for the delay, or lost for a system with limits or patience"
        )
    return level, share


def met_by_losing(sojourn: Number | None, rate: float, share: float) -> ParameterError:
    return ParameterError(
        f"sojourn = {sojourn} is met even at arrival rate {rate:.6g}, but only because "
        f"{in_percent(share)} of the arrivals are lost: give a target for that share too, such as "
        "lost = 0.01"
    )


def on_loss_without_target(rate: float, share: float) -> str:
    return (
        f"at arrival rate {rate:.6g}, {in_percent(share)} of the arrivals are lost, and count in "
        "no delay: give `lost` to set a target for that share"
    )


def cost_of_losing(share: float) -> float:
    """Weights that lose too much come after all others, and the less they lose, the sooner."""
    return _BEYOND_ANY_DELAY * share


def loses_too_much(lost: Number | None, share: float, weights: tuple[int, ...]) -> ParameterError:
    return ParameterError(
        f"lost = {lost} is not met by any weights that were tried: the least share is {share:.6g}, "
        f"under {' '.join(map(str, weights))}: allow more than that, or lower the load"
    )


def on_losses(share: float, own: float | None) -> str:
    """A note on the best weights. `own` is what the system's own lose, if that is plainly less."""
    note = f"; these weights lose {in_percent(share)} of the arrivals"
    if own is None:
        return note
    return (
        f"{note}, where the system's own lose {in_percent(own)}, so part of their gain may be that "
        "of serving fewer: set `lost` to rule that out"
    )


def can_lose(system: System) -> bool:
    return system._rejects or system._abandons


def in_percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def delay_name(quantile: float | None) -> str:
    if quantile is None:
        return "mean sojourn time"
    return f"{100 * quantile:.12g}% quantile of the sojourn time"


def varied(system: System, **arguments: Any) -> System:
    """`System.changed`, without the warnings that the system gave when it was made."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return system.changed(**arguments)

"""Slice sampling in one dimension (Neal 2003): exact, and with nothing to tune."""

import math
from typing import Any, NamedTuple

from custom_steps.compiling.jit import NumericalError, RandomState, inner_loop
from custom_steps.numerics.random import uniform

_MAX_STEPS = 40


def slice_sampler(log_density: Any, *, overrelaxed: bool = False) -> Any:
    """Compile `draw(rng, x, width, parameters)` for a `log_density(x, parameters)`.

    `width` must not depend on where `x` is. An `overrelaxed` draw that falls in the same half of
    its interval as `x` is mirrored, if the mirror images of both are in the slice. That condition
    is symmetric in the two, so the move stays reversible.
    """

    @inner_loop
    def draw(rng: RandomState, x: float, width: float, parameters: Any) -> float:
        level = log_density(x, parameters) + math.log(uniform(rng))
        if not math.isfinite(level):
            raise NumericalError("A conditional density is not finite at the current value.")
        left = x - width * uniform(rng)
        right = left + width
        steps_left = int(_MAX_STEPS * uniform(rng))
        for _ in range(steps_left):
            if not log_density(left, parameters) >= level:
                break
            left -= width
        for _ in range(_MAX_STEPS - 1 - steps_left):
            if not log_density(right, parameters) >= level:
                break
            right += width
        for _ in range(2000):  # more halvings than a float has
            proposal = left + (right - left) * uniform(rng)
            if log_density(proposal, parameters) >= level:
                ends = left + right
                if (
                    overrelaxed
                    and (2.0 * proposal < ends) == (2.0 * x < ends)
                    and log_density(ends - x, parameters) >= level
                    and log_density(ends - proposal, parameters) >= level
                ):
                    return ends - proposal
                return proposal
            if proposal < x:
                left = proposal
            else:
                right = proposal
        raise NumericalError("A slice sampler found no point in its slice.")

    return draw


class LogScale(NamedTuple):
    """The log density `power x − inverse_rate exp(−x) − rate exp(x) − precision x²/2`.

    With a precision of 0, `exp(x)` is generalised inverse Gaussian, which includes gamma and
    inverted gamma.
    """

    power: float
    inverse_rate: float
    rate: float
    precision: float


@inner_loop
def log_scale_density(x: float, law: LogScale) -> float:
    """The log density that `law` describes."""
    scale = math.exp(x)
    return law.power * x - law.inverse_rate / scale - law.rate * scale - 0.5 * law.precision * x * x


draw_log_scale = slice_sampler(log_scale_density)

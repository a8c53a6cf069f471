"""The VAR whose `A` and `B0` are those of each date's regime.

The regimes are a path that is given, or else a threshold decides them: regime 1 holds where a
weighted sum of earlier values of one series exceeds the threshold, and regime 0 elsewhere.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.law import Law, LawDistribution
from custom_steps.var.likelihood import DatedAutoregressionLaw

_simulate_dated = DatedAutoregressionLaw.simulate


class SwitchingLaw(Law):
    name = "switching_var"
    signature = "(m,n,k),(m,n,n),(p,n),(t,d),(t)->(t,n)"
    _print_name = ("SwitchingVAR", "\\operatorname{SwitchingVAR}")

    @staticmethod
    def simulate(rng: Any, A: Any, B0: Any, presample: Any, exogenous: Any, path: Any) -> Any:
        return _simulate_dated(rng, A[path], B0[path], 1.0, presample, exogenous)

    @staticmethod
    def density(
        y: Tensor, A: Tensor, B0: Tensor, presample: Tensor, exogenous: Tensor, path: Tensor
    ) -> Tensor:
        path, one = pt.clip(path, 0, A.shape[0] - 1), np.float64(1)
        return DatedAutoregressionLaw.density(y, A[path], B0[path], one, presample, exogenous)

    @staticmethod
    def start(A: Tensor, B0: Tensor, presample: Tensor, exogenous: Tensor, *_: Tensor) -> Tensor:
        return DatedAutoregressionLaw.start(A, B0, None, presample, exogenous)


class SwitchingVAR(LawDistribution):
    """`SwitchingVAR(name, A, B0, presample, exogenous, path)`: a (time, variable) path."""

    rv_op = SwitchingLaw()


class ThresholdRule(NamedTuple):
    """The series that decides is `y @ selector + outside`, after the values `earlier`.

    Each row of `weights` belongs to one delay, and weighs the values before a date, oldest first.
    """

    threshold: Tensor
    delay_index: Tensor
    weights: Tensor
    selector: Tensor
    earlier: Tensor
    outside: Tensor

    def variable(self, y: Tensor) -> Tensor:
        """What is compared with the threshold, (delay, time)."""
        series = pt.concatenate([self.earlier, y @ self.selector + self.outside])
        windows = pt.arange(self.earlier.shape[0])[:, None] + pt.arange(y.shape[0])
        return self.weights @ series[windows]


class ThresholdLaw(SwitchingLaw):
    name = "threshold_var"
    signature = "(m,n,k),(m,n,n),(p,n),(t,d),(),(),(c,r),(n),(r),(t)->(t,n)"
    _print_name = ("ThresholdVAR", "\\operatorname{ThresholdVAR}")

    @staticmethod
    def simulate(rng: Any, *parameters: Any) -> Any:  # type: ignore[override]
        A, B0, presample, exogenous, threshold, index, weights, selector, *series = parameters
        path, lags, (earlier, outside) = list(presample), len(presample), series
        deciding = list(earlier)
        with np.errstate(over="ignore", invalid="ignore"):  # prior draws can be explosive
            for t, shocks in enumerate(rng.standard_normal((len(exogenous), len(selector)))):
                m = int(weights[int(index)] @ deciding[t:] > threshold)
                x = np.concatenate([*path[: -lags - 1 : -1], [1], exogenous[t]])
                path.append(A[m] @ x + np.linalg.solve(B0[m], shocks))
                deciding.append(path[-1][selector != 0].sum() + outside[t])
        return np.array(path[lags:])

    @staticmethod
    def density(y: Tensor, *parameters: Tensor) -> Tensor:  # type: ignore[override]
        rule = ThresholdRule(*parameters[4:])
        index = pt.clip(rule.delay_index.astype("int64"), 0, rule.weights.shape[0] - 1)
        path = (rule.variable(y)[index] > rule.threshold).astype("int64")
        return SwitchingLaw.density(y, *parameters[:4], path)  # type: ignore[call-arg]


class ThresholdVAR(LawDistribution):
    """`ThresholdVAR(name, A, B0, presample, exogenous, *rule)`, with a `ThresholdRule`."""

    rv_op = ThresholdLaw()

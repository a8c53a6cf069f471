"""What analyses need from the prior of `A`, without importing any."""

from typing import Any, ClassVar

import numpy as np

from pymc_svar.results.fit import Fit

_PRIORS: dict[str, type["CoefficientPrior"]] = {}


class CoefficientPrior:
    """A prior of `A`. A result records its `kind`, and the class methods work from that result.

    Each subclass also has a method `declare`, which adds it to the current model. Its arguments
    are those of the factory that takes the prior.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            _PRIORS[cls.kind] = cls

    def describe(self) -> dict[str, Any]:
        """The settings that a result carries."""
        return {"coefficient_prior": self.kind}

    @classmethod
    def log_density_ratios(cls, fit: Fit, values: np.ndarray) -> np.ndarray:
        """Each draw's conditional density at the entries of `values` that are not NaN, over their
        prior density, in logs."""
        raise ValueError(
            "`verify_autoregression` needs `bvar`, or `svar` with the library's prior on A."
        )

    @staticmethod
    def remedy_for_variances(fit: Fit, dates: int) -> str:
        """What to do, if on this many dates the prior makes the errors' variances too small."""
        return ""

    @staticmethod
    def remedy_for_impacts(fit: Fit, dates: int) -> str:
        """What to do, if on this many dates its bands miss the shocks' impacts on their series."""
        return ""

    @staticmethod
    def doubt_about_dynamics(fit: Fit, dates: int, *, of_shocks: bool) -> str:
        """In words, why on this many dates its bands miss what happens after the impact."""
        return ""

    @classmethod
    def log_marginal_likelihoods(cls, fit: Fit) -> np.ndarray:
        """The density of the data given each draw's hyperparameters."""
        raise ValueError(
            "Only a `ps.bvar` model without added terms has a closed-form marginal likelihood."
        )


def coefficient_prior_of(settings: dict[str, Any]) -> type[CoefficientPrior]:
    """The prior that a result's settings name."""
    return _PRIORS.get(settings["coefficient_prior"], CoefficientPrior)

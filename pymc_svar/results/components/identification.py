"""What analyses and drivers need from the way that shocks are told apart, without importing any."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from pymc_svar.results.convergence.check import Fault
from pymc_svar.results.fit import Fit

_IDENTIFICATIONS: dict[str, type["Identification"]] = {}


class Identification:
    """A way to identify `B0`. A result records its `kind`, and the class methods work from that.

    Each subclass also has a method `declare`, which adds `B0` to the current model.
    """

    kind: ClassVar[str]
    normalises: ClassVar[bool] = False  # the shocks' signs or order are open until `normalise`
    takes_benchmark: ClassVar[bool] = True  # if it normalises, a user may choose how
    uses_volatility: ClassVar[bool] = False  # changing variances or fat tails help to identify
    is_restricted: ClassVar[bool] = False  # restrictions cut the posterior of the reduced form
    may_be_partial: ClassVar[bool] = False  # results mark their shocks in the constant `identified`
    is_sampled: ClassVar[bool] = True  # the shocks are the model's own, and not a later rotation
    # The model's terms that `describe` covers, and which resuming need not evaluate.
    described_terms: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            _IDENTIFICATIONS[cls.kind] = cls

    @property
    def in_words(self) -> str:
        """The identification in words, for `ps.overview`."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """The settings that a result carries."""
        return {"identification": self.in_words, "identified_by": self.kind}

    def observe(self, sample: Any, A: Any, B0: Any, shock_sd: Any) -> None:
        """Add to the current model any terms that read the data, once the likelihood is in it."""

    @classmethod
    def normalise(cls, draws: xr.Dataset, constants: xr.Dataset, *, prior: bool) -> xr.Dataset:
        """Give each shock one sign and one place in all the draws."""
        return draws

    @classmethod
    def as_sampled(cls, model: Any, point: list[Any]) -> list[Any]:
        """Give a forward draw of the free variables the signs that the steps keep."""
        return point

    @classmethod
    def identified(cls, fit: Fit) -> np.ndarray | None:
        """A flag for each shock, if some may be left unidentified."""
        return fit.constants["identified"].to_numpy() != 0 if cls.may_be_partial else None

    @classmethod
    def restricts_coefficients(cls, fit: Fit) -> bool:
        """Whether restrictions cut the prior of `A` in a way that its ordinates would miss."""
        return False

    @classmethod
    def faults(cls, model: Any, draws: xr.Dataset) -> list[Fault]:
        """The faults of fresh posterior draws that are particular to this identification."""
        return []

    @classmethod
    def structural_quantities(cls, fit: Fit) -> list[str]:
        """The variables behind `B0` on which the user stated priors. Any may be a constant."""
        return []


def identification_of(settings: dict[str, Any]) -> type[Identification]:
    """The identification that a result's settings name."""
    return _IDENTIFICATIONS.get(settings.get("identified_by", ""), Identification)

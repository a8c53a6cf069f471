"""Whether the parts that a user has chosen go together, as the parts themselves declare.

Each part's class lists in `families` the factories that take it. A process names in `setting`
the argument that takes it, and any other part is a prior.
"""

from typing import Any

from pymc_svar.models.volatility.student_t import StudentT
from pymc_svar.results.components.volatility import Volatility

_OF_BOTH = ("restrictions", "volatility", "shocks", "missing", "floor", "trends")
_TAKEN_BY = {
    **dict.fromkeys(_OF_BOTH, "`ps.bvar` and `ps.svar` take it."),
    **dict.fromkeys(("B0_free", "A_free", "steady_state", "coefficients"), "`ps.svar` takes it."),
    **dict.fromkeys(("sampler", "max_attempts"), "It is for the restrictions of `ps.bvar`."),
    "drifting": "`ps.tvp_svar` takes it.",
    "regimes": "`ps.switching_svar` takes it.",
}


def refuse_options(family: str, others: dict[str, Any], **reasons: str) -> None:
    """Raise for an argument of another factory, with any reason and the factories that take it."""
    for name in others:
        if name not in _TAKEN_BY:
            raise TypeError(f"{family}() got an unexpected keyword argument {name!r}")
        words = f"`{family}` takes no `{name}`.", reasons.get(name), _TAKEN_BY[name]
        raise TypeError(" ".join(filter(None, words)))


def check_part(family: str, argument: str, part: Any, examples: str) -> None:
    """Raise unless `part` is one for this argument of this factory."""
    is_of_kind = getattr(part, "setting", "prior") == argument and not isinstance(part, type)
    if not is_of_kind or not (families := getattr(part, "families", ())):
        raise TypeError(f"The `{argument}` of `{family}` must be {examples}, not {part!r}.")
    if family not in families:
        raise TypeError(
            f"`{type(part).__name__}` is for `{families[0]}`. Either use `{families[0]}`, or let "
            f"the `{argument}` of `{family}` be {examples}."
        )


def volatility_processes(
    family: str, volatility: Any, shocks: Any, tails: Volatility, examples: str
) -> list[Volatility]:
    """The processes that a factory's two arguments ask for. `tails` is its form of t shocks."""
    if isinstance(volatility, StudentT):
        raise TypeError('Student-t shocks are chosen by `shocks="t"`, not by `volatility`.')
    if shocks not in ("normal", "t", StudentT()):
        raise ValueError(f'`shocks` must be "normal" or "t", not {shocks!r}.')
    if volatility is not None:
        check_part(family, "volatility", volatility, f"a process, like {examples}")
    return [volatility] * (volatility is not None) + [tails] * (shocks != "normal")

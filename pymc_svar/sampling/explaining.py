"""Say how a model will be sampled, from the same choice of blocks that sampling makes."""

import textwrap
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby, zip_longest
from typing import NamedTuple

import pandas as pd
import pymc as pm
from pymc.sampling.mcmc import assign_step_methods

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import names_of
from custom_steps.engine.model_graph import ModelGraph
from custom_steps.engine.step import GibbsStep, Verdict, judge_blocks, registered_steps
from custom_steps.generic.step import GenericStep, loop_steps
from pymc_svar.sampling.plan import NoPlan, covering_blocks, plan_for
from pymc_svar.sampling.posterior import check_model

_WIDTHS = {"variables": 22, "details": 42}  # so that a printed table fits in 100 columns


class _Row(NamedTuple):
    step: str
    role: str
    variables: str
    details: str


class Explanation(pd.DataFrame):
    """A table that shows its text in full, under the sentence in `attrs["route"]`."""

    def __repr__(self) -> str:
        rows = [list(self.columns), *self.to_numpy().tolist()]
        widths = [_WIDTHS.get(column, 100) for column in self.columns]
        lines = [
            line for row in rows for line in zip_longest(*map(_wrapped, row, widths), fillvalue="")
        ]
        used = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = ["  ".join(map(str.ljust, line, used)).rstrip() for line in lines]
        return "\n".join([textwrap.fill(self.attrs.get("route", ""), 100), "", *table])

    def _repr_html_(self) -> str:
        table = self.to_html(index=False, justify="left")
        table = table.replace("<td>", '<td style="text-align: left">')
        return f"<p>{escape(self.attrs.get('route', ''))}</p>\n{table}"


def _wrapped(cell: object, width: int) -> list[str]:
    return textwrap.wrap(str(cell), width, break_long_words=False, break_on_hyphens=False)


def explain(model: pm.Model) -> pd.DataFrame:
    """Tabulate which step draws which variable, and why a faster step or a move is not used.

    No chain is run. A restricted `bvar` makes the short trial that chooses its sampler.

    Parameters
    ----------
    model : pymc.Model
        A model from a factory such as `svar`, with any variables and terms that you added.

    Returns
    -------
    pandas.DataFrame
        A row for each update, with its `step`, `role`, `variables` and `details`. The role is
        "draws" for the update in charge of the variables, "helps" for a further move that speeds
        up mixing, and "refused" for an update that does not run. `attrs["route"]` says whether
        the run is one compiled loop or goes through `pm.sample`.

    Examples
    --------
    >>> import pymc_svar as ps
    >>> y = ps.datasets.load("us_macro")[["inflation", "tbill_rate"]]
    >>> table = ps.explain(ps.svar(y, 2, shocks="t"))
    >>> table.query("variables == 'A'")[["step", "role"]].to_numpy().tolist()
    [['JointCoefficients', 'refused'], ['WeightedCoefficients', 'draws']]
    """
    check_model(model)
    graph, steps = ModelGraph(model), registered_steps()
    if covering_blocks(graph) is None and isinstance(plan := plan_for(model), NoPlan):
        verdicts, left = _through_pymc(graph, list(judge_blocks(graph, steps)))
        rows = [row for step in steps for row in _rows_of(graph, step, verdicts)]
        names = names_of([rv for variables in left.values() for rv in variables])
        rows.append(_Row(GenericStep.__name__, "refused", names, f"Not used. {plan.reason}"))
        for sampler, variables in left.items():
            rows.append(_Row(sampler, "draws", names_of(variables), "PyMC's own sampler."))
        route = (
            "This model is sampled through pm.sample, which calls each step from Python and is "
            f"far slower than one compiled loop. {plan.reason}"
        )
    else:
        verdicts = list(judge_blocks(graph, loop_steps()))
        rows = [row for step in loop_steps() for row in _rows_of(graph, step, verdicts)]
        route = "ps.sample runs all the steps of this model in one compiled loop."
    table = Explanation(list(_counted(rows)))
    table.attrs["route"] = route
    return table


def _through_pymc(
    graph: ModelGraph, in_one_loop: Sequence[Verdict]
) -> tuple[list[Verdict], dict[str, list[Tensor]]]:
    """The verdicts on blocks under `pm.sample`, and the variables that PyMC's own samplers take."""
    _, assigned = assign_step_methods(graph.model)
    verdicts: list[Verdict] = []
    left = {}
    for step, values in assigned.items():
        variables = [graph.model.values_to_rvs[value] for value in values]
        if issubclass(step, GibbsStep):
            verdicts += judge_blocks(graph, [step], variables)
        else:
            left[step.__name__] = variables
    # A step that is assigned no variable is never made, so its further moves are lost too.
    judged = {(v.step, v.block.label, *v.block.moved) for v in verdicts}
    for step, block, objection in in_one_loop:
        if (step, block.label, *block.moved) not in judged:
            reason = "Under pm.sample, a step moves only beside variables that it draws."
            verdicts.append(Verdict(step, block, objection or reason))
    return verdicts, left


def _rows_of(graph: ModelGraph, step: type[GibbsStep], verdicts: list[Verdict]) -> Iterator[_Row]:
    for refusal in step.refusals(graph):
        details = _sentences(refusal.label, "Not used.", refusal.reason)
        yield _Row(step.__name__, "refused", names_of(refusal.variables), details)
    for _, block, objection in (verdict for verdict in verdicts if verdict.step is step):
        variables = names_of(block.variables or block.also_moves)
        if block.variables and block.also_moves:
            variables += f" (with {names_of(block.also_moves)})"
        if objection is not None:
            role, remarks = "refused", ["Not used.", objection]
        else:
            role, remarks = "draws" if block.variables else "helps", [block.note]
            if extra := block.extra_terms(graph):
                remarks.append(f"Metropolis corrects it for {names_of(extra)}.")
        yield _Row(step.__name__, role, variables, _sentences(block.label, *remarks))


def _sentences(label: str, *remarks: str) -> str:
    opening = label and f"{label[0].upper()}{label[1:]}."
    return " ".join(filter(None, [opening, *remarks]))


def _counted(rows: Sequence[_Row]) -> Iterator[_Row]:
    """The rows, with those of a repeated update merged into one that gives their number."""
    for row, same in groupby(rows):
        if (count := len(list(same))) > 1 and row.role != "refused":
            row = row._replace(details=f"{row.details} It runs {count} times a sweep.".lstrip())
        yield row

"""The blocks of a model of pooled VARs. Each kernel serves any number of units."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor.random.basic import HalfNormalRV, NormalRV

from custom_steps.compiling.graphs import Tensor
from custom_steps.engine.block import Block, SweepState, autocorrelation
from custom_steps.engine.model_graph import ModelGraph, is_constant, parameters
from custom_steps.engine.step import GibbsStep, register_step
from custom_steps.metropolis.collapsed import Collapsed
from custom_steps.var.coefficients.tightness import cauchy_scale
from custom_steps.var.pooling.coefficients import (
    Regressions,
    draw_common,
    draw_units,
    integrate_units,
)
from custom_steps.var.pooling.dates import draw_gaps, draw_scales, gap_table
from custom_steps.var.pooling.model import Pooled
from custom_steps.var.pooling.moments import draw_roots
from custom_steps.var.pooling.prior import (
    CommonCoefficientsLaw,
    PooledPathsLaw,
    PooledRootsLaw,
    PooledTailsLaw,
)
from custom_steps.var.pooling.spreads import draw_constant_dispersion, draw_spreads
from custom_steps.var.volatility.multiplier import is_uniform

_STEPS_FOR_SEVERAL, _CHEAP_STEPS = 2, 3


def _collapsed(graph: ModelGraph, wanted: set[Tensor], density: Tensor, kept: Any) -> Collapsed:
    """Metropolis for some hyperparameters, whose priors are added to the `density`."""
    variables = [rv for rv in graph.free if rv in wanted]
    density = density + graph.log_density(variables)
    held = [rv for rv in graph.free if rv in graph.inputs_of([density]) - wanted]
    return Collapsed(graph, variables, density, pt.as_tensor(kept), held=held, forgets=True)


def _is_centred(graph: ModelGraph, variable: Tensor, law: type) -> bool:
    return graph.is_free(variable, law) and is_constant(parameters(variable)[0], 0)


def _centred_sd(graph: ModelGraph, variable: Tensor) -> Tensor | None:
    return parameters(variable)[1] if _is_centred(graph, variable, NormalRV) else None


def _spread_blocks(pooled: Pooled) -> Iterator[Block]:
    prior, graph = pooled.prior, pooled.graph
    is_pooled = prior.kinds < prior.dispersion.shape[0] + prior.constant_dispersion.shape[0]
    offers = {
        "how far the units' constants differ": (
            *(prior.constant_dispersion, cauchy_scale),
            *(draw_constant_dispersion, prior.common_lags.shape[1]),
        ),
        "how far each unit is from the others": (
            prior.log_spread,
            _centred_sd,
            draw_spreads,
            is_pooled,
        ),
    }

    def update(rv: Tensor, draw: Any, state: SweepState, *values: Tensor) -> list[Tensor]:
        now, A, sd, *given = values
        given += [state.read(pooled.regressions.sd, {rv: now})]
        new, framed = state.draw(draw, now, pooled.in_frames(A), sd + pt.zeros_like(now), *given)
        return [new, pooled.from_frames(framed)]

    for label, (rv, scale_of, draw, place) in offers.items():
        if (scale := scale_of(graph, rv)) is not None:
            given = [scale, prior.mean(pt), place, *pooled.regressions[:2]]
            move, covers = partial(update, rv, draw), pooled.terms
            yield Block(
                [rv], covers, given, move, also_moves=[pooled.A], reversible=True, label=label
            )


def _coefficient_blocks(pooled: Pooled, taken: set[Tensor]) -> Iterator[Block]:
    """One block for all, which shares its roots. An added term needs two that are reversible."""
    graph, prior, A = pooled.graph, pooled.prior, pooled.A
    density, roots = integrate_units(prior.mean(pt), pooled.regressions)
    wanted = graph.inputs_of([prior.dispersion, prior.constant_dispersion]) - taken
    collapsed = _collapsed(graph, wanted, density, roots) if wanted else None
    parts = [prior.common_lags, prior.common_constant]
    commons = [part for part in parts if graph.is_free(part, CommonCoefficientsLaw)]

    def block(dispersions: list[Tensor], commons: list[Tensor], **options: Any) -> Block:
        moved = [*dispersions, *commons, A]
        steps = _STEPS_FOR_SEVERAL if any(rv.ndim for rv in dispersions) else 1

        def update(state: SweepState, *values: Tensor) -> list[Tensor]:
            new = dict(zip(moved, values, strict=False))
            with state.at(new):
                drawn: dict[Tensor, Tensor] = {}
                own = state.read(roots)
                if collapsed is not None and dispersions:
                    drawn, own = collapsed.take_steps(state, steps)
            with state.at(new := new | drawn):
                units = Regressions(*map(state.read, pooled.regressions))
                new |= _draw_commons(state, pooled, commons, own, units) if commons else {}
            framed = state.draw(draw_units, state.read(prior.mean(pt), new), own, units)
            return [*(new[rv] for rv in moved[:-1]), pooled.from_frames(framed)]

        tune = collapsed.tune if collapsed is not None and dispersions else None
        given = [*pooled.regressions[:2], *(x for rv in commons for x in parameters(rv))]
        variables = moved[: len(moved) - len(options.get("also_moves", ()))]
        return Block(variables, pooled.terms, given, update, tune=tune, **options)

    if collapsed is not None:
        label = "the dispersions and the common coefficients, then each unit's own"
        note = "The first two are drawn with the units' coefficients integrated out."
        yield block(collapsed.variables, commons, label=label, note=note)
        label = "the dispersions, with the units' coefficients integrated out"
        yield block(collapsed.variables, [], also_moves=[A], reversible=True, label=label)
    yield block([], commons, reversible=True, label="the common coefficients, then each unit's own")


def _draw_commons(
    state: SweepState, pooled: Pooled, free: list[Tensor], roots: Tensor, units: Regressions
) -> dict[Tensor, Tensor]:
    lags, constant = pooled.prior.common_lags, pooled.prior.common_constant
    columns = [
        (part, *parameters(part)[:2]) if part in free else (part, *[pt.zeros(part.shape)] * 2)
        for part in (lags, constant)
    ]
    given = (state.read(pt.concatenate([a, b[:, None]], axis=1)) for a, b in zip(*columns))
    common = state.draw(draw_common, *given, pooled.prior.basis, roots, units)
    return {
        rv: x for rv, x in {lags: common[:, :-1], constant: common[:, -1]}.items() if rv in free
    }


def _root_blocks(pooled: Pooled) -> Iterator[Block]:
    for entries in pooled.graph.inputs_of([pooled.systems.B0]):
        if pooled.graph.is_free(entries, PooledRootsLaw):
            scale, psi, _ = parameters(entries)
            given = [pooled.in_frames(pooled.A), pooled.regressions.moments, scale * psi]

            def update(state: SweepState, _: Tensor, *given: Tensor) -> Tensor:
                return state.draw(draw_roots, *given, pooled.edges)

            label = "each unit's covariance"
            yield Block([entries], pooled.terms, given, update, reversible=True, label=label)


def _hyperparameter_blocks(graph: ModelGraph) -> Iterator[Block]:
    """The hyperparameters of the common coefficients and of the covariances, given those."""
    children = [*graph.variables_of(CommonCoefficientsLaw), *graph.variables_of(PooledRootsLaw)]
    if wanted := graph.inputs_of(x for rv in children for x in parameters(rv)):
        children = [rv for rv in children if rv in graph.children(wanted)]
        collapsed = _collapsed(graph, wanted, graph.log_density(children), np.zeros((0, 0)))

        def update(state: SweepState, *values: Tensor) -> list[Tensor]:
            with state.at(dict(zip(collapsed.variables, values, strict=True))):
                return list(collapsed.take_steps(state, _CHEAP_STEPS)[0].values())

        options: dict[str, Any] = {"tune": collapsed.tune, "label": "the priors' scales"}
        yield Block(collapsed.variables, children, [], update, reversible=True, **options)


def _scale_blocks(pooled: Pooled) -> Iterator[Block]:
    graph, systems = pooled.graph, pooled.systems
    path, latent, ones = systems.log_volatility, systems.latent, pt.ones(pooled.edges[1:].shape)
    slots, sd = [pt.zeros(0), 0 * ones, ones, 0 * ones, latent], ones
    if graph.is_free(path, PooledPathsLaw):
        rho, omega, _ = parameters(path)
        if not (is_uniform(graph, rho, -1.0, 1.0) and _is_centred(graph, omega, HalfNormalRV)):
            return
        slots[:3], sd = (path, rho, omega), parameters(omega)[1] * ones
    elif not is_constant(path, 0):
        return
    if graph.is_free(latent, PooledTailsLaw) and is_uniform(graph, parameters(latent)[0], 0.0, 1.0):
        slots[3] = parameters(latent)[0]
    elif not is_constant(latent, 1):
        return
    if variables := [slot for slot in slots if slot in graph.free]:

        def update(state: SweepState, *values: Tensor) -> list[Tensor]:
            now = dict(zip(variables, values, strict=False))
            current = [now.get(slot, slot) for slot in slots[:-1]]
            drawn = state.draw(draw_scales, *current, *values[len(variables) :])
            return [new for slot, new in zip(slots, drawn, strict=True) if slot in now]

        given, label = (
            [pooled.errors, systems.B0, pooled.edges, sd],
            "each unit's volatility or tails",
        )
        yield Block(variables, pooled.terms, given, update, reversible=True, label=label)


def _gap_block(pooled: Pooled, missing: Tensor) -> Block:
    systems = pooled.systems
    table = gap_table(pooled.cells, pooled.edges, *(systems.presamples.shape[i] for i in (1, 2)))
    given = [systems.A, systems.B0, pooled.scales, pooled.edges, pooled.presample_moments, table]

    def update(state: SweepState, now: Tensor, *given: Tensor) -> Tensor:
        data = (state.read(x, {missing: now}) for x in (pooled.path, pooled.errors))
        return state.draw(draw_gaps, now, *data, autocorrelation(state), *given)

    label = "each unit's missing values at once"
    return Block([missing], pooled.terms, given, update, reversible=True, label=label)


@register_step
class PoolingStep(GibbsStep):
    """Draws the VARs of several units, whose coefficients are drawn towards common ones.

    Parameters
    ----------
    vars, model, rng
        As for `GibbsStep`.
    """

    sweep_position = 450

    @classmethod
    def blocks(cls, graph: ModelGraph) -> Iterator[Block]:
        for pooled in Pooled.all_in(graph):
            yield from _hyperparameter_blocks(graph)
            if pooled.missing is not None:
                yield _gap_block(pooled, pooled.missing)
            yield from _scale_blocks(pooled)
            spreads = list(_spread_blocks(pooled))
            yield from _coefficient_blocks(pooled, {rv for b in spreads for rv in b.variables})
            yield from spreads
            yield from _root_blocks(pooled)

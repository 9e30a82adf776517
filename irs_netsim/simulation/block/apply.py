"""The third step of a block: check the allocators' answers, and set beams, surfaces and splitters."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

from ...control.cell import Cell
from ...errors import AllocationError
from ...problem.allocation import Allocation, in_each_phase
from ...problem.evaluation import evaluate
from ...problem.problem import Problem, block_of
from ..deployment import Deployment
from .air import Air, wanted_responses
from .plan import BlockPlan


def accept(plan: BlockPlan, allocations: Sequence[Allocation], maker: str) -> list[Allocation]:
    """Checked copies, which their `maker` cannot change; or an `AllocationError` that names it."""
    checked = []
    for number, (problem, allocation) in enumerate(zip(plan.problems, allocations, strict=True)):
        try:
            checked.append(_checked(problem, allocation))
        except AllocationError as error:
            raise AllocationError(
                f"{maker} gave an impossible answer in {plan.place(number)}: {error}"
            ) from None
        plan.cells[number].remember(allocation)
    return checked


def apply(
    deployment: Deployment, plan: BlockPlan, allocations: Sequence[Allocation], on_infeasible: str
) -> bool:
    """Put checked answers into effect. Returns whether `on_infeasible` makes this block the last."""
    knowledge, is_last = deployment.rules.knowledge, False
    # Only these settings need to know what an answer promises on the believed channel.
    evaluates = on_infeasible != "best_effort" or knowledge.rate_model == "fixed" or knowledge.outage_target
    for user in compress(deployment.network.users, ~plan.served):
        user._begin_block(False, 0.0, 0.0)
    for cell, problem, allocation in zip(plan.cells, plan.problems, allocations, strict=True):
        if evaluates:
            believed, own = evaluate(block_of(problem), allocation), cell.members
            if on_infeasible == "stop" and not believed.feasible:
                is_last = True
                _say_why_last(problem, allocation)
            if on_infeasible == "idle" and not believed.feasible:
                allocation = problem.silence()
            else:
                plan.believed_sinr[own] = believed.sinr
                plan.believed_rf_power[own] = believed.rf_power + plan.counted_rf_power[own]
        _set_hardware(cell, plan, allocation)
    return is_last


def lower_gains(deployment: Deployment, air: Air) -> None:
    """Have the amplifying surfaces show the gains and the outputs that their limits leave."""
    for surface in deployment.amplifiers:
        surface._amplify(*air.backoffs.get(surface.name, (1.0, 0.0)))


def _checked(problem: Problem, given: Allocation) -> Allocation:
    if not isinstance(given, Allocation):
        raise AllocationError(f"expected an Allocation, found {type(given).__name__}")
    allocation = in_each_phase(given, replace)
    block_of(problem).check(allocation)
    if excess := block_of(problem).excess(allocation):
        raise AllocationError(excess)
    return allocation


def _set_hardware(cell: Cell, plan: BlockPlan, allocation: Allocation) -> None:
    cell.base_station._steer(allocation.beams, allocation.energy_covariance, allocation.tones)
    if plan.sets_surface:
        for surface, wanted in zip(cell.surfaces, wanted_responses(cell, allocation), strict=True):
            surface._respond(wanted)
    plan.answers.append(allocation)
    decoding, pilot_energy = plan.decoding[cell.members], plan.pilot_energy[cell.members]
    settings = decoding.tolist(), (allocation.split * decoding).tolist(), pilot_energy.tolist()
    for user, *own in zip(cell.users, *settings, strict=True):
        user._begin_block(*own)


def _say_why_last(problem: Problem, allocation: Allocation) -> None:
    causes = "".join(f"\n  {cause}" for cause in problem.diagnose(allocation))
    logging.getLogger("irs_netsim").warning(
        f"Block {problem.block} of {problem.cell} is infeasible, so it is the last:{causes}"
    )

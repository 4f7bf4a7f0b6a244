"""One slot of Offloading-v1 as a problem for the planner."""

from contextlib import suppress

import numpy as np

from policies.planner.diagnosis import Labels
from policies.planner.problem import make_problem
from policies.planner.solve import solve_problem
from policies.planner.waterfilling import selfish_schedule
from simulator.arrays import Floats
from simulator.errors import InfeasibleError, SolverError
from simulator.physics import physics_of
from simulator.policy import Action, Observation


def cheapest_action(obs: Observation, work: Floats, charge: Floats, gain: Floats) -> Action:
    physics = physics_of(obs.system, obs.users)
    now = np.array([[1.0], [0.0]])[: obs.slots_left]
    for bits, joules in ((work, charge), (work, 0), (work/2, 0), (obs.due, 0)):
        problem = make_problem(physics, now * np.maximum(bits, obs.due), now[:, :, None] * obs.downlink, now * obs.uplink, charge=obs.batteries)
        problem = problem.changed(max_local=np.where(now, physics.max_local, 0), demand=now * joules)
        problem = problem.changed(max_local=np.minimum(problem.max_local, selfish_schedule(problem)[0]*1.02))
        try:
            plan = solve_problem(problem, explain=False, prove=False).plan
            return Action(plan.local[0], plan.offload[0], obs.server_queue, plan.covariance[0])
        except (InfeasibleError, SolverError) as e:
            error = e
    raise InfeasibleError(str(error))

"""Solves and audits a random set, and counts every way that a run ends.

python -m benchmarks.robustness [--instances 5000] [--limits | --features] [--policies optimal,myopic]
"""

import argparse
import math
import sys
import warnings
from collections import Counter
from typing import Any

import numpy as np

import wptmec
from benchmarks.instances import random_instance, with_random_features, with_random_limits

FAULTS = (
    "failed",
    "violated",
    "not proved",
    "cost differs from the solver's",
    "infeasible with drop_penalty",
)


def ending_of(result: Any, may_drop: bool) -> str:
    """The run's status, or the fault that the status does not show."""
    if result.status == "infeasible" and may_drop:
        return "infeasible with drop_penalty"
    if "than a float holds" in result.note:
        return "beyond a float"
    solution = getattr(result, "solution", None)
    if result.status == "ok" and solution:
        if solution.status != "optimal":
            return "not proved"
        if not math.isclose(result.cost, solution.cost, rel_tol=1e-7):
            return "cost differs from the solver's"
    return str(result.status)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    extras = parser.add_mutually_exclusive_group()
    extras.add_argument("--limits", action="store_true", help="add random hardware limits")
    extras.add_argument("--features", action="store_true", help="add random features and limits")
    parser.add_argument("--policies", default="optimal")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The access point is asked")

    policies = arguments.policies.split(",")
    endings: dict[str, Counter[str]] = {policy: Counter() for policy in policies}
    proofs: dict[str, list[tuple[float, int]]] = {policy: [] for policy in policies}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.instances):
        system, trace = random_instance(seed)
        if arguments.limits:
            system = with_random_limits(system, trace, seed)
        if arguments.features:
            system, trace = with_random_features(system, trace, seed)
        for result in wptmec.compare(wptmec.Scenario(system, trace), policies):
            ending = ending_of(result, may_drop=system.drop_penalty is not None)
            endings[result.policy][ending] += 1
            if ending in FAULTS:
                print(f"seed {seed}, {result.policy}: {ending}. {result.note}", file=sys.stderr)
            if solution := getattr(result, "solution", None):
                proofs[result.policy].append((solution.gap, solution.iterations))

    for policy in policies:
        print(f"{policy}: {dict(endings[policy])}")
        if proofs[policy]:
            gaps, iterations = np.transpose(proofs[policy])
            above = (gaps > 1e-8).sum()
            print(f"  gap: median {np.median(gaps):.1e}, largest {gaps.max():.1e}, above 1e-8: {above}")
            print(f"  iterations: median {np.median(iterations):.0f}, most {iterations.max():.0f}")
    return int(any(counts[fault] for counts in endings.values() for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())

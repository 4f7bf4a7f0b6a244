"""Solves and audits the wide random set, and counts every way that a run ends.

python -m benchmarks.robustness [--instances 5000] [--limits] [--policies optimal,myopic]
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np

import wptmec
from benchmarks.instances import random_instance, with_random_limits


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--limits", action="store_true", help="add random hardware limits")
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
        for result in wptmec.compare(wptmec.Scenario(system, trace), policies):
            ending = "beyond a float" if "than a float holds" in result.note else result.status
            endings[result.policy][ending] += 1
            if ending in ("failed", "violated"):
                print(f"seed {seed}, {result.policy}: {ending}. {result.note}", file=sys.stderr)
            if solution := getattr(result, "solution", None):
                proofs[result.policy].append((solution.gap, solution.iterations))

    for policy in policies:
        print(f"{policy}: {dict(endings[policy])}")
        if proofs[policy]:
            gaps, iterations = np.transpose(proofs[policy])
            above = (gaps > 1e-8).sum()
            print(f"  gap: median {np.median(gaps):.1e}, worst {gaps.max():.1e}, above 1e-8: {above}")
            print(f"  iterations: median {np.median(iterations):.0f}, most {iterations.max():.0f}")
    return int(any(counts["failed"] or counts["violated"] for counts in endings.values()))


if __name__ == "__main__":
    sys.exit(main())

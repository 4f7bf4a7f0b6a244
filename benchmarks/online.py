"""The ratios of sliding-window's mean energy to those of optimal and myopic, against its targets.

python -m benchmarks.online [--runs 500] [--seed 0] [--jobs 1]

The policy was tuned on seeds 1000 to 1299, so report others.
"""

import argparse
import sys
import warnings

import wptmec
from policies.sliding_window import SlidingWindow

TARGETS = {
    "paper-quiet-end": ("optimal", 1.07),
    "paper-shared-band": ("myopic", 0.70),
    "paper": ("myopic", 0.99),
}
VARIANTS = {"default": {}, "reserve=false": {"reserve": False}, "forecaster=past": {"forecaster": "past"}}


def variant(name: str) -> SlidingWindow:
    policy = SlidingWindow(**VARIANTS[name])
    policy.name = name
    return policy


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "The access point is asked")

    policies = ["optimal", "myopic", *map(variant, VARIANTS)]
    all_met = True
    for preset, (yardstick, target) in TARGETS.items():
        results = wptmec.sweep(
            preset, policies=policies, overrides={"users": 6}, progress=False, **vars(arguments)
        )
        lines = wptmec.studies.summary(results).set_index("policy")
        means = lines["mean"]
        print(f"{preset}: policy, clean runs, mean J, / optimal (95% interval), / myopic")
        for name, line in lines.iterrows():
            print(
                f"  {name:16} {line['ok']}/{line['runs']} {line['mean']:10.4g} {line['ratio']:7.3f} "
                f"({line['ratio_low']:.3f} to {line['ratio_high']:.3f}) {line['mean'] / means['myopic']:7.3f}"
            )
        ratio = means["default"] / means[yardstick]
        met = ratio <= target and (results["status"] == "ok").all()
        verdict = "met" if met else "MISSED"
        print(f"  target: all clean, at most {target} x {yardstick}; is {ratio:.4f}: {verdict}", flush=True)
        all_met &= met
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())

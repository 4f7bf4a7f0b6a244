"""Signs that a trace was read in the wrong unit or as the wrong kind."""

import numpy as np

from simulator.trace import Trace

_FEW_BITS = 100
_MANY_BITS = 1e11
_FAR_APART = 1e4  # between the two directions of one link


def likely_mix_ups(trace: Trace, unit_known: bool = False) -> list[str]:
    """`unit_known` says that the user stated the arrivals' unit, so that small ones are no surprise."""
    found = []
    peak = trace.arrivals.max()
    tiny = 0 < peak < 10 * _FEW_BITS and np.median(trace.arrivals[trace.arrivals > 0]) < _FEW_BITS
    if tiny and not unit_known:
        found.append(
            f"The largest arrival is {peak:.4g} bits, which looks like Mbit or kbit. "
            'Set trace.arrivals.unit to "Mbit" or "kbit", or to "bit" if it is right.'
        )
    if peak > _MANY_BITS:
        found.append(f"The largest arrival is {peak:.4g} bits in one slot. Check trace.arrivals.unit.")
    with np.errstate(over="ignore"):
        gains = {"downlink": (np.abs(trace.downlink) ** 2).sum(axis=2), "uplink": trace.uplink}
        apart = gains["downlink"].mean() * _FAR_APART < gains["uplink"].mean()
    for role, gain in gains.items():
        if gain.max() > 1:
            found.append(
                f"The {role} has power gains above 1 (up to {gain.max():.4g}), so more would arrive than "
                f"was sent. Are they in dB, a path loss, or normalised? See trace.{role}.kind and scale."
            )
    phaseless = trace.downlink.any() and not trace.downlink.imag.any() and (trace.downlink.real >= 0).all()
    if phaseless and apart and gains["uplink"].max() <= 1:
        found.append(
            "The downlink is real, and over 40 dB weaker than the uplink. "
            'If it holds power gains and not amplitudes, set trace.downlink.kind to "power".'
        )
    return found

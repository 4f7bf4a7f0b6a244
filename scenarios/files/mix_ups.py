"""Signs that a trace was read in the wrong unit or as the wrong kind."""

from collections.abc import Collection

import numpy as np

from simulator.trace import Trace

_FEW_BITS = 100
_MANY_BITS = 1e11
_MANY_WATTS = 10.0
_FAR_APART = 1e4  # between the two directions of one link
_ALIKE = 10
_IF_POWER = 'If it holds power gains and not amplitudes, set trace.downlink.kind to "power".'


def likely_mix_ups(trace: Trace, assumed: Collection[str], stated: bool) -> list[str]:
    """`assumed` names the parts of unknown unit or kind. `stated` says that a key gave the downlink's."""
    found = []
    peak = trace.arrivals.max()
    tiny = 0 < peak < 10 * _FEW_BITS and np.median(trace.arrivals[trace.arrivals > 0]) < _FEW_BITS
    if tiny and "arrivals" in assumed:
        found.append(
            f"The largest arrival is {peak:.4g} bits, which looks like Mbit or kbit. "
            'Set trace.arrivals.unit to "Mbit" or "kbit", or to "bit" if it is right.'
        )
    if peak > _MANY_BITS:
        found.append(f"The largest arrival is {peak:.4g} bits in one slot. Check trace.arrivals.unit.")
    if "ambient" in assumed and trace.ambient is not None and trace.ambient.max() > _MANY_WATTS:
        found.append(
            f"The ambient power reaches {trace.ambient.max():.4g} W for one user. "
            'Set trace.ambient.unit to "mW" or "uW", or to "W" if it is right.'
        )
    with np.errstate(over="ignore"):
        gains = {"downlink": (np.abs(trace.downlink) ** 2).sum(axis=2), "uplink": trace.uplink}
        apart = gains["downlink"].mean() * _FAR_APART < gains["uplink"].mean()
    for role, gain in gains.items():
        if gain.max() > 1:
            found.append(
                f"The {role} has power gains above 1 (up to {gain.max():.4g}), so more would arrive than was "
                f'sent. For path losses in dB, set trace.{role}.kind to "loss_dB". For normalised values, '
                "set its scale."
            )
    if (
        _is_phaseless(trace)
        and np.array_equal(trace.downlink.real[..., 0], trace.uplink)
        and trace.uplink.max() < 1
    ):
        return [*found, f"The downlink is real and equals the uplink, but is read as amplitudes. {_IF_POWER}"]
    suspect = apart and trace.uplink.max() <= 1 and not stated
    return found + of_real_downlink(trace, {"downlink"} if suspect else assumed)


def of_real_downlink(trace: Trace, assumed: Collection[str]) -> list[str]:
    """Real numbers that were taken for amplitudes are in doubt, unless their squares fit the uplink."""
    if "downlink" not in assumed or not _is_phaseless(trace):
        return []
    real = trace.downlink.real
    with np.errstate(all="ignore"):
        as_power, as_amplitude = (
            abs(np.log(gains.sum(axis=2).mean() / trace.uplink.mean())) for gains in (real, real**2)
        )
    if as_amplitude < np.log(_ALIKE) < as_power or as_amplitude < 1e-6:
        return []
    return [
        f"The downlink is real, and is read as amplitudes. {_IF_POWER} If it is right, set that to "
        '"amplitude".'
    ]


def _is_phaseless(trace: Trace) -> bool:
    return bool(trace.downlink.any() and not trace.downlink.imag.any() and (trace.downlink.real >= 0).all())

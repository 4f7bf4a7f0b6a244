"""Energy put by for the last slot, whose arrivals must be computed locally at a cubic cost.

Nobody knows in advance who will need it, so a single forecast cannot value it. Over many samples of that
slot, a stored joule is worth what it saves there on average. It is bought when the present channel delivers
that worth more cheaply than the slots still to come are expected to.
"""

import numpy as np

from simulator.arrays import Complexes, Floats
from simulator.physics import Physics, computing_energy
from simulator.trace import Trace

_BEAMS = 8  # added in one slot, at most
_CHANCES = 32  # sampled channels from which a later slot's bargain is judged
_DOUBT = 0.5  # waiting gets less than one beam's best price, as it takes several beams to serve everyone
_MAX_BITS = 1e40  # so that the bill of a wild forecast still fits a float
_STEPS = 2.0 ** np.arange(-6, 0.5, 0.5)  # a beam's sizes to try, as shares of the largest need


class LastSlot:
    """What the last slot will cost the access point, by what the users have stored."""

    def __init__(self, physics: Physics, samples: Trace, deferred: Floats) -> None:
        self._capacity = physics.battery_capacity
        self._root_efficiency = np.sqrt(physics.efficiency)[:, None]
        self._channels = samples.downlink * self._root_efficiency
        gains = (np.abs(self._channels) ** 2).sum(axis=2)
        bits = np.minimum(samples.arrivals + deferred, np.minimum(physics.max_local, _MAX_BITS))
        self.needs = computing_energy(bits, physics.local_cost)
        # A dark sample counts as a deep fade: dear, but finite.
        self._gains = np.maximum(gains, np.maximum(1e-2 * gains.mean(axis=0), 1e-100))
        # One beam serves several users, so the bill lies between the largest of their own bills and the sum.
        # It is taken as the p-norm that is right when all ask for the same.
        sharing = _top_eigenvalues(
            self._channels[:_CHANCES] / np.sqrt(self._gains[:_CHANCES, :, None])
        ).mean()
        self._norm = 1 / max(1 - np.log(max(sharing, 1)) / np.log(max(samples.users, 2)), 0.125)

    def worth(self, stored: Floats) -> Floats:
        """The joules that one more stored joule would save, for each user. `stored` is [...,K]."""
        bills = np.maximum(self.needs - stored[..., None, :], 0.0) / self._gains
        shares = bills / np.maximum(bills.max(axis=-1, keepdims=True), 1e-300)
        total = np.maximum((shares**self._norm).sum(axis=-1, keepdims=True), 1.0)
        return ((shares / total ** (1 / self._norm)) ** (self._norm - 1) * (bills > 0) / self._gains).mean(
            axis=-2
        )

    def later_bargain(self, worth: Floats, chances: int) -> float:
        """The worth for a joule sent that waiting is expected to get, with so many slots to choose from."""
        offers = _top_eigenvalues(self._channels[:_CHANCES] * np.sqrt(worth)[:, None])
        bargain = 1.0
        for _ in range(chances):
            bargain = np.maximum(offers, bargain).mean()
        return bargain**_DOUBT

    def top_up(self, downlink: Complexes, stored: Floats, joules: float, chances: int) -> Complexes:
        """The beams [M,M], in joules, that are worth sending now. At most `joules` in all."""
        channels = downlink * self._root_efficiency
        beams = np.zeros((downlink.shape[1],) * 2, complex)
        for _ in range(_BEAMS):
            worth = self.worth(stored) * (stored < self._capacity)
            offers, directions = np.linalg.eigh((channels.T * worth) @ channels.conj())
            if offers[-1] <= 1 or offers[-1] <= (bargain := self.later_bargain(worth, chances)):
                break
            beam = directions[:, -1]
            heard = np.abs(channels.conj() @ beam) ** 2
            favoured = (worth * heard).argmax()
            sizes = np.minimum(_STEPS * self.needs[:, favoured].max() / heard[favoured], joules)
            after = stored + sizes[:, None] * heard
            paying = (self.worth(after) * (after <= self._capacity)) @ heard > bargain
            if not paying[0]:
                break
            size = sizes[paying.sum() - 1]
            beams += size * np.outer(beam, beam.conj())
            stored, joules = stored + size * heard, joules - size
        return beams


def _top_eigenvalues(channels: Complexes) -> Floats:
    """Of Σ h hᴴ, for each sample."""
    return np.linalg.svd(channels, compute_uv=False)[:, 0] ** 2

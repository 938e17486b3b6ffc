"""A delay line that remembers its input, and subtracts what is scheduled before each sample leaves."""

import numpy as np

from .._base.arrays import Floats, Ints


class DelayLine:
    """Two rings, of fixed size. Samples are counted from the first that was pushed."""

    def __init__(self, n_channels: int, delay: int, ahead: int, memory: int) -> None:
        self.delay, self.now = delay, 0
        self._input = np.zeros((n_channels, memory + delay))
        self._scheduled = np.zeros((n_channels, delay + 2 * ahead))

    def push(self, chunk: Floats) -> Floats:
        """Take in at most ``ahead`` samples, and let out as many."""
        count = chunk.shape[1]
        self._input[:, _slots(self._input, self.now, count)] = chunk
        due = _slots(self._scheduled, self.now - self.delay, count)
        out = self._input[:, _slots(self._input, self.now - self.delay, count)] - self._scheduled[:, due]
        self._scheduled[:, due] = 0
        self.now += count
        return out

    def recent(self, count: int) -> Floats:
        """A copy of the last samples pushed. Before the first they are zeros."""
        stop = self.now % self._input.shape[1]
        wrapped = self._input[:, stop - count :] if count > stop else self._input[:, :0]
        return np.concatenate([wrapped, self._input[:, max(0, stop - count) : stop]], axis=1)

    def schedule(self, start: int, estimate: Floats) -> None:
        """Subtract an estimate from sample ``start`` on, as far as those have not left."""
        gone = max(0, self.now - self.delay - start)
        rest, first = estimate[:, gone:], (start + gone) % self._scheduled.shape[1]
        room = self._scheduled[:, first : first + rest.shape[1]]
        room += rest[:, : room.shape[1]]
        self._scheduled[:, : rest.shape[1] - room.shape[1]] += rest[:, room.shape[1] :]

    def spare(self, channel: int, count: int) -> None:
        """Subtract nothing from a channel's last samples."""
        self._scheduled[channel, _slots(self._scheduled, self.now - count, count)] = 0


def _slots(ring: Floats, start: int, count: int) -> Ints:
    return np.arange(start, start + count) % ring.shape[1]

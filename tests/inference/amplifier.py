"""A made-up amplifier whose samples are their own numbers, so that any misplaced one shows."""

from dataclasses import dataclass

import numpy as np

from wakeful.inference.live.inlet import Description, Packet

START_S = 1000.0


@dataclass
class Amplifier:
    """Stands in for an `Inlet`. `stamps` names how it stamps a burst."""

    rate_hz: int = 500
    stated_hz: float | None = None
    burst: int = 50
    stamps: str = "each"
    jitter_s: float = 0.0
    tick_s: float = 0.0
    """A burst waits for the next tick, as for a Bluetooth slot or a coarse timer."""
    stall: tuple[float, float] = (0.0, 0.0)
    """The bursts of this time are all sent and stamped at its end."""
    lost: float = 0.0
    step: tuple[float, float] = (0.0, 0.0)
    """When its clock steps, and by how much."""
    pause: tuple[float, float] = (0.0, 0.0)
    start_s: float = START_S
    duration_s: int = 40
    seed: int = 0
    label: str = "Cz"
    silence_s: float = 0.0

    def __post_init__(self):
        stated_hz = self.rate_hz if self.stated_hz is None else self.stated_hz
        self.description = Description("cap", "", stated_hz, [self.label], [""], ["uV"], [1.0])
        self.packets = list(self._packets())
        self.now_s = np.inf

    def correction_s(self):
        return 0.0

    def pull(self):
        """What has arrived by `now_s`, up to a tenth of a second of it."""
        until_s = min(self.now_s, self.packets[0].arrival_s + 0.1) if self.packets else 0
        due = []
        while self.packets and self.packets[0].arrival_s <= until_s:
            due.append(self.packets.pop(0))
        if not due:
            return None
        samples, stamps, arrivals_s = zip(*due, strict=True)
        return Packet(np.hstack(samples), np.hstack(stamps), max(arrivals_s))

    def _packets(self):
        random = np.random.default_rng(self.seed)
        for start in range(0, self.duration_s * self.rate_hz, self.burst):
            numbers, time_s = np.arange(start, start + self.burst), start / self.rate_hz
            times_s = self.start_s + numbers / self.rate_hz + random.uniform(0, self.jitter_s)
            if (start and random.random() < self.lost) or self.pause[0] <= time_s < self.pause[1]:
                continue
            if self.tick_s:
                times_s += -times_s[-1] % self.tick_s
            if self.stall[0] <= time_s < self.stall[1]:
                times_s += self.start_s + self.stall[1] - times_s[-1]
            clock_s = times_s + self.step[1] * (time_s >= self.step[0])
            stamps = {
                "each": clock_s,
                "shared": np.full(self.burst, clock_s[-1]),
                "counted back": clock_s[-1] - (numbers[-1] - numbers) / self.description.rate_hz,
                "unix": clock_s + 1.8e9,
                "milliseconds": np.round((clock_s + 1.8e9) * 1000),
                "from zero": clock_s - START_S,
                "stuck": np.ones(self.burst),
            }[self.stamps]
            yield Packet(numbers[None].astype(float), stamps, times_s[-1])

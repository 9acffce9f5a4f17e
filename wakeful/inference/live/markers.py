"""A stream of markers, such as a driver's button, placed in the time of the EEG."""

import numpy as np

from wakeful.inference.live.inlet import Inlet, Packet
from wakeful.inference.live.stream_signal import StreamSignal
from wakeful.recordings.labels.settings import label_key
from wakeful.recordings.recording import Annotation

# By judgement: a stamp that lies further from the signal is on another clock.
_EARLIEST_S, _LATEST_S = 10.0, 600.0


class MarkerStream:
    def __init__(self, inlet: Inlet) -> None:
        self.inlet = inlet
        self._waiting: list[Packet] = []
        self._last = ""

    def poll(self, eeg: StreamSignal) -> tuple[Annotation, ...]:
        """Give the markers that have come. They wait for the first EEG, by which they are timed."""
        if packet := self.inlet.pull():
            self._waiting.append(packet)
        if eeg.timeline is None or eeg.clock is None:
            return ()
        found = []
        for packet in self._waiting:
            on_lsl_clock_s = packet.stamps + self.inlet.correction_s()
            on_eeg_clock_s = eeg.clock.anchor.local_s(packet.stamps, 0.0, packet.arrival_s)
            latest_s = max(packet.arrival_s, eeg.timeline.stamp_at(eeg.timeline.end_s))
            stamps_s = np.full(len(packet.stamps), packet.arrival_s)
            for option_s in (on_eeg_clock_s, on_lsl_clock_s):
                fits = (option_s > packet.arrival_s - _LATEST_S) & (option_s < latest_s + _LATEST_S)
                fits &= option_s > eeg.timeline.stamp_at(0) - _EARLIEST_S
                stamps_s[fits] = option_s[fits]
            for value, stamp_s in zip(packet.samples[0].tolist(), stamps_s.tolist(), strict=True):
                time_s = eeg.timeline.time_at(stamp_s)
                if (text := self._text(value)) and time_s >= 0:
                    found.append(Annotation(time_s, 0.0, text))
        self._waiting.clear()
        return tuple(found)

    def _text(self, value: str | float) -> str:
        """Zero is a button at rest. A stream with a regular rate repeats a value while it holds."""
        text = value.strip() if isinstance(value, str) else f"{value:.15g}"
        is_held = self.inlet.description.rate_hz > 0 and text == self._last
        self._last = text
        return "" if is_held or label_key(text) == "0" else text

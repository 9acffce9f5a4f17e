"""Publishing the monitor's answers and alarms as LSL streams, for a simulator or LabRecorder."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeful.inference.live.chunk import Event

_DELIVERY_S = 0.3


class Outlet:
    """The stream `name` has a sample a window, and `name alarms` a marker for each change."""

    def __init__(self, lsl: Any, name: str, states: Sequence[str]) -> None:
        self._lsl = lsl
        self._scores = [f"p_{state}" for state in states] or ["value"]
        self._labels = [*self._scores, "alarm", "signal_quality", "signal_alarm"]
        self._numbers = self._open(name, "Alertness", "float32", self._labels)
        self._markers = self._open(f"{name} alarms", "Markers", "string", ["alarm"])
        self._is_alarmed = False

    def send(self, event: Event) -> None:
        if event["event"] == "window":
            self._is_alarmed = event["alarm"]
            # A reader of numbers sees no mark, so an answer that has one is left out.
            withheld = dict.fromkeys(self._scores) if event["unfamiliar"] else {}
            self._push(event | withheld, self._stamp_s(event, event["duration_s"]))
        elif event["event"] == "alarm":
            stamp_s = self._stamp_s(event)
            change = "raised" if event["raised"] else "cleared"
            self._markers.push_sample([f"{event['alarm']} {change}"], stamp_s)
            if event["cause"] in ("lost", "dropouts"):
                # No window will come, and a simulator would go on with the last.
                self._push({"alarm": self._is_alarmed, "signal_alarm": True}, stamp_s)

    def close(self) -> None:
        """Let the last samples reach their readers, since liblsl drops what is still queued."""
        time.sleep(_DELIVERY_S)

    def _open(self, name: str, kind: str, dtype: str, labels: list[str]) -> Any:
        # The rate is irregular, since windows start anew after each dropout.
        info = self._lsl.StreamInfo(name, kind, len(labels), 0.0, dtype, f"wakeful {name}")
        info.set_channel_names(labels)
        return self._lsl.StreamOutlet(info)

    def _push(self, values: Event, stamp_s: float) -> None:
        self._numbers.push_sample(np.array([values.get(k) for k in self._labels], float), stamp_s)

    def _stamp_s(self, event: Event, later_s: float = 0.0) -> float:
        if event["lsl_time_s"] is None:  # A replay.
            return float(self._lsl.local_clock())
        return float(event["lsl_time_s"] + later_s)

"""Following a source with a monitor: timing the events, and recording as it goes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime

from wakeful.inference.live.chunk import Event, Source, warning_event
from wakeful.inference.live.monitor import Monitor
from wakeful.inference.live.recorder import Recorder
from wakeful.inference.live.timeline import MEASURE_FOR_S
from wakeful.notices import Notice

LATE_S = 5.0
"""An answer that comes this long after its window's end is called late. Set by judgement."""


class Session:
    def __init__(self, source: Source, monitor: Monitor, recorder: Recorder | None = None) -> None:
        self._source = source
        self._monitor = monitor
        self._recorder = recorder
        self._is_late = False

    def follow(self, wants_restart: Callable[[], bool] = bool) -> Iterator[list[Event]]:
        """Give the events of each chunk, which are often none, several times a second."""
        yield self._timed([self._monitor.start()])
        for chunk in self._source.chunks():
            if chunk.samples_uv is not None and wants_restart():
                chunk = replace(chunk, restarts_baseline=True)
            events = list(self._monitor.feed(chunk))
            if self._recorder:
                try:
                    self._recorder.write(chunk, events)
                except OSError as error:
                    # The driver needs the alarms more than the lab needs the file.
                    self._recorder = None
                    message = f"The recording has stopped: {error.strerror}. The monitor goes on."
                    events.append(warning_event(Notice("recording", message), chunk.time_s))
            yield self._timed(events)
        yield self._timed(list(self._monitor.finish()))

    def _timed(self, events: list[Event]) -> list[Event]:
        for event in events:
            if event["event"] == "window":
                end_s = event["onset_s"] + event["duration_s"]
                lag_s = max(time.time() - self._source.moment(end_s).epoch_s, 0.0)
                event["lag_s"] = round(lag_s, 3)
                # The first windows wait for the rate to be measured.
                was_late, self._is_late = self._is_late, lag_s > LATE_S and end_s > MEASURE_FOR_S[1]
                if self._is_late and not was_late:
                    message = (
                        f"The answers come {lag_s:.0f} s late. The signal was held up on its way, "
                        "or this computer is too busy, or the sender stamps by counting and has "
                        "lost samples. If it lasts, check the link and close other programs."
                    )
                    events.append(warning_event(Notice("lag", message), end_s))
            moment = self._source.moment(event.get("onset_s") or event.get("time_s") or 0.0)
            clock_time = datetime.fromtimestamp(moment.epoch_s, UTC)
            event["lsl_time_s"] = moment.lsl_time_s and round(moment.lsl_time_s, 6)
            event["clock_time"] = clock_time.isoformat(timespec="milliseconds")
        return events

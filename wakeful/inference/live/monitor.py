"""Predictions and alarms on a live stream."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, suggest
from wakeful.features.montage.resolve import Montage
from wakeful.inference.loading import NOTICE, describe
from wakeful.inference.model import ModelFile
from wakeful.inference.signal_alarm import SignalFaults
from wakeful.inference.streaming import RowStream
from wakeful.recordings.labels.settings import label_key
from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.calibration import GoodWindows
from wakeful.scoring.scorer import Columns

FORMAT_VERSION = 1
LOST_AFTER_S = 2.0
STALL_LIMIT_S = 10.0
"""How long samples are awaited from a sender that is still connected, before they count as lost."""

Event = dict[str, Any]


@dataclass(frozen=True)
class Chunk:
    time_s: float
    """The time of its first sample or, when it has none, up to which nothing has come."""
    samples_uv: NDArray[np.float64] | None = None
    """Channels × samples."""
    after_gap: bool = False
    may_be_late: bool = False
    """Nothing has come, but the sender is connected, and LSL delivers what it holds back."""


def chosen_alarm(model: ModelFile, states: Sequence[str], above: float | None) -> AlarmRule:
    """Give the model's alarm rule, with the user's `--alarm-on` and `--alarm-above`."""
    if states and not model.states:
        raise WakefulError(f"Model {model.name} gives no states. Use --alarm-above.")
    if above is not None and model.states:
        raise WakefulError(f"Model {model.name} gives states, not numbers. Use --alarm-on.")
    for state in states:
        if label_key(state) not in model.states:
            raise WakefulError(
                f"--alarm-on: the model has no state '{state}'. {suggest(state, model.states)}"
            )
    if not states and above is None:
        return model.alarm_rule
    settings = model.alarm.model_copy(update={"states": states})
    return AlarmRule.of(settings, model.states, model.recipe.windows.step_s, above)


class Monitor:
    """Turns chunks into events. Its memory does not grow with time.

    `calibration` has the recordings to take the baseline from, and by default it takes its own.
    """

    def __init__(
        self,
        model: ModelFile,
        montage: Montage,
        alarm: AlarmRule | None = None,
        calibration: Sequence[GoodWindows] = (),
    ) -> None:
        self._model = model
        self._montage = montage
        self._rule = alarm or model.alarm_rule
        self._stream = RowStream(model, montage, self._rule, calibration)
        self._baseline_s = 0.0
        if model.experiment.calibration.uses_start and not calibration:
            self._baseline_s = model.experiment.calibration.seconds
        self._is_alarmed = False
        self._signal_alarm = Alarm(self._rule)
        self._before_stall: Alarm | None = None
        self._signal_end_s = 0.0
        self._window_end_s = 0.0
        self._faults = SignalFaults(self._rule)

    def follow(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        yield {
            "event": "start",
            "format_version": FORMAT_VERSION,
            "model": describe(self._model),
            "simulated": self._model.simulated,
            "states": list(self._model.states),
            "baseline_s": self._baseline_s,
            "alarm_on": list(self._rule.states),
            "alarm_above": None if self._model.states else self._rule.threshold,
            "alarm_threshold": self._rule.threshold if self._model.states else None,
            "notice": NOTICE,
        }
        yield from self._warnings()
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self._windows(self._stream.finish())

    def feed(self, chunk: Chunk) -> Iterator[Event]:
        missing_s = chunk.time_s - self._signal_end_s
        if chunk.after_gap:
            yield from self._windows(self._stream.finish(chunk.time_s))
        if chunk.may_be_late and missing_s >= LOST_AFTER_S and self._before_stall is None:
            self._before_stall = self._signal_alarm
            yield {"event": "stall", "time_s": round(self._signal_end_s, 6)}
        if missing_s >= (STALL_LIMIT_S if chunk.may_be_late else LOST_AFTER_S):
            yield from self._signal_fails(self._signal_end_s + LOST_AFTER_S, "lost")
        if chunk.samples_uv is None:
            return

        if chunk.after_gap:
            yield {
                "event": "dropout",
                "onset_s": round(self._signal_end_s, 6),
                "duration_s": round(missing_s, 6),
            }
        elif self._before_stall:
            # The time stamps show that nothing was lost.
            if self._signal_alarm.raised and not self._before_stall.raised:
                yield _alarm_event("signal", self._signal_end_s + LOST_AFTER_S, None)
            self._signal_alarm = self._before_stall
        self._before_stall = None

        rate_hz = self._montage.sources[0].channel.sampling_rate_hz
        self._signal_end_s = chunk.time_s + chunk.samples_uv.shape[1] / rate_hz
        yield from self._windows(self._stream.push(chunk.samples_uv))
        # Short dropouts in quick succession leave no whole window, and so none to reject.
        grid = self._model.recipe.windows
        if self._signal_end_s - self._window_end_s > grid.length_s + grid.step_s + LOST_AFTER_S:
            yield from self._signal_fails(self._signal_end_s, "dropouts")

    def _windows(self, columns: Columns) -> Iterator[Event]:
        for row in zip(*(values.tolist() for values in columns.values()), strict=True):
            window = {name: _or_none(cell) for name, cell in zip(columns, row, strict=True)}
            yield {"event": "window", **window}
            yield from self._alarm_changes(window)
        yield from self._warnings()

    def _warnings(self) -> Iterator[Event]:
        time_s = round(self._window_end_s, 6)
        for each in self._stream.new_warnings():
            yield {
                "event": "warning",
                "time_s": time_s,
                "cause": each.kind,
                "message": each.message,
            }

    def _alarm_changes(self, window: Event) -> Iterator[Event]:
        self._window_end_s = end_s = window["onset_s"] + window["duration_s"]
        was_raised = self._signal_alarm.raised
        fault = self._faults.push(window, is_raised=was_raised)
        if self._signal_alarm.push([end_s], [fault is not None])[0] != was_raised:
            yield _alarm_event("signal", end_s, fault)
        if window["alarm"] != self._is_alarmed:
            self._is_alarmed = window["alarm"]
            if self._model.states:
                # With a threshold, the alarm's state need not be the likeliest of all.
                cause = max(self._rule.states, key=lambda state: window[f"p_{state}"])
            else:
                cause = f"{window['value']:.3g}"
            yield _alarm_event("alertness", end_s, cause if self._is_alarmed else None)

    def _signal_fails(self, time_s: float, cause: str) -> Iterator[Event]:
        if not self._signal_alarm.raised:
            yield _alarm_event("signal", time_s, cause)
        self._signal_alarm = Alarm(self._rule, raised=True)


def _alarm_event(name: str, time_s: float, cause: str | None) -> Event:
    raised = cause is not None
    return {
        "event": "alarm",
        "alarm": name,
        "raised": raised,
        "time_s": round(time_s, 6),
        "cause": cause,
    }


def time_of(event: Event) -> float:
    """The moment that an event is about, in seconds from the first sample."""
    return float(event.get("onset_s") or event.get("time_s") or 0)


def event_stamps(lsl_time_s: float | None, epoch_s: float) -> Event:
    clock_time = datetime.fromtimestamp(epoch_s, UTC).isoformat(timespec="milliseconds")
    return {"lsl_time_s": lsl_time_s and round(lsl_time_s, 6), "clock_time": clock_time}


def _or_none(cell: Any) -> Any:
    return None if isinstance(cell, float) and np.isnan(cell) else cell

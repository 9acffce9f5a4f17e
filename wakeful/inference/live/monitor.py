"""Predictions and alarms on a live stream."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError, suggest
from wakeful.evaluation.scores.alarms import Alarm
from wakeful.features.montage.splines import load_splines
from wakeful.features.quality.excerpts import StretchMeter
from wakeful.features.result import Extraction
from wakeful.features.stream import FeatureStream
from wakeful.inference.answers import CALIBRATING, FEATURES, AnswerFormatter
from wakeful.inference.checks import UnfamiliarRows, absent_channels, describe_smaller_cap
from wakeful.inference.loading import NOTICE, describe
from wakeful.inference.model import ModelFile
from wakeful.inference.running import RunningScorer
from wakeful.inference.scoring import GoodWindows
from wakeful.recordings.labels.settings import label_key
from wakeful.recordings.recording import Channel

FORMAT_VERSION = 1
LOST_AFTER_S = 2.0
STALL_LIMIT_S = 10.0
"""How long samples are awaited from a sender that is still connected, before they count as lost."""

Event = dict[str, Any]


@dataclass(frozen=True)
class Chunk:
    time_s: float
    """Of its first sample or, when it has none, up to which nothing has come."""
    samples_uv: NDArray[np.float64] | None = None
    """Channels × samples."""
    after_gap: bool = False
    may_be_late: bool = False
    """Nothing has come, but the sender is connected, and LSL delivers what it holds back."""


@dataclass(frozen=True)
class Trigger:
    """What the alertness alarm answers to."""

    states: tuple[str, ...] = ()
    above: float | None = None

    @classmethod
    def of(cls, model: ModelFile, states: Sequence[str], above: float | None) -> "Trigger":
        if not model.states:
            if states:
                raise WakefulError(f"Model {model.name} gives no states. Use --alarm-above.")
            return cls(above=above)
        if above is not None:
            raise WakefulError(f"Model {model.name} gives states, not numbers. Use --alarm-on.")
        for state in states:
            if label_key(state) not in model.states:
                raise WakefulError(
                    f"--alarm-on: the model has no state '{state}'. {suggest(state, model.states)}"
                )
        wanted = set(map(label_key, states or model.alarm.states))
        return cls(tuple(state for state in model.states if state in wanted))

    def holds(self, window: Event) -> bool:
        if self.above is None:
            return window["state"] in self.states
        return bool(window["value"] > self.above)


def require_causal(model: ModelFile) -> None:
    if not model.feature_set.causal:
        cause = f"its features ({model.feature_set.kind}) are fitted to the whole recording"
    elif model.experiment.calibration.kind == "whole_recording":
        cause = "it is calibrated on the average of the whole recording"
    else:
        return
    raise WakefulError(
        f"Model {model.name} cannot follow a stream: {cause}, so it needs the future. Score the "
        "finished file with `wakeful predict`, or choose another model."
    )


class Monitor:
    """Turns chunks into events. Its memory does not grow with time."""

    def __init__(
        self,
        model: ModelFile,
        channels: Sequence[Channel],
        trigger: Trigger,
        reference: Sequence[GoodWindows] = (),
    ) -> None:
        require_causal(model)
        self._model, self._channels, self._trigger = model, channels, trigger
        self._scorer = RunningScorer(model, reference)
        self._presenter = AnswerFormatter(model)
        experiment, timing = model.experiment, model.alarm
        own_baseline = experiment.calibration.kind == "baseline" and not reference
        self._baseline_s = experiment.calibration.seconds if own_baseline else 0.0
        self._alarms = {
            name: Alarm(timing.raise_after_s, timing.clear_after_s)
            for name in ("alertness", "signal")
        }
        self._before_stall: Alarm | None = None
        self._recipe = model.recipe_for(channels)
        load_splines()
        self._meter = StretchMeter(self._recipe)
        self._stream = self._new_stream(0.0)
        self._unfamiliar = UnfamiliarRows(model, channels)
        self._signal_end_s = self._window_end_s = 0.0

    def follow(self, chunks: Iterable[Chunk]) -> Iterator[Event]:
        yield {
            "event": "start",
            "format_version": FORMAT_VERSION,
            "model": describe(self._model),
            "simulated": self._model.simulated,
            "states": list(self._model.states),
            "baseline_s": self._baseline_s,
            "alarm_on": list(self._trigger.states),
            "alarm_above": self._trigger.above,
            "notice": NOTICE,
        }
        if absent := absent_channels(self._model, self._channels):
            yield self._warning(
                "smaller cap", describe_smaller_cap(self._model, absent, self._channels)
            )
        yield from self._warnings()
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self._windows(self._stream.finish())

    def feed(self, chunk: Chunk) -> Iterator[Event]:
        missing_s = chunk.time_s - self._signal_end_s
        if chunk.after_gap:
            yield from self._windows(self._stream.finish())
            self._stream = self._new_stream(chunk.time_s)
        patience_s = STALL_LIMIT_S if chunk.may_be_late else LOST_AFTER_S
        if chunk.may_be_late and missing_s >= LOST_AFTER_S and self._before_stall is None:
            self._before_stall = self._alarms["signal"]
            yield {"event": "stall", "time_s": round(self._signal_end_s, 6)}
        if missing_s >= patience_s:
            yield from self._signal_fails(self._signal_end_s + LOST_AFTER_S, "lost")
        if chunk.samples_uv is None:
            return
        if self._before_stall and not chunk.after_gap:
            # The time stamps show that nothing was lost.
            if self._alarms["signal"].raised and not self._before_stall.raised:
                yield _alarm_event("signal", self._signal_end_s + LOST_AFTER_S, None)
            self._alarms["signal"] = self._before_stall
        self._before_stall = None
        if chunk.after_gap:
            yield {
                "event": "dropout",
                "onset_s": round(self._signal_end_s, 6),
                "duration_s": round(missing_s, 6),
            }
        rate_hz = self._channels[0].sampling_rate_hz
        self._signal_end_s = chunk.time_s + chunk.samples_uv.shape[1] / rate_hz
        yield from self._windows(self._stream.push(chunk.samples_uv))
        # Short dropouts in quick succession leave no whole window, and so none to reject.
        grid = self._model.recipe.windows
        if self._signal_end_s - self._window_end_s > grid.length_s + grid.step_s + LOST_AFTER_S:
            yield from self._signal_fails(self._signal_end_s, "dropouts")

    def _new_stream(self, start_s: float) -> FeatureStream:
        sets = {FEATURES: self._model.feature_set}
        return FeatureStream(self._recipe, sets, self._channels, start_s, self._meter)

    def _windows(self, extraction: Extraction) -> Iterator[Event]:
        if len(extraction.onset_s) == 0:
            return
        answers = self._scorer.score(GoodWindows.of(extraction))
        columns = self._presenter.rows(extraction, answers, self._unfamiliar.marks(extraction))
        for row in zip(*(values.tolist() for values in columns.values()), strict=True):
            window = {name: _or_none(cell) for name, cell in zip(columns, row, strict=True)}
            yield {"event": "window", **window}
            yield from self._judge(window)
        yield from self._warnings()

    def _warnings(self) -> Iterator[Event]:
        for finding in self._unfamiliar.new_findings():
            yield self._warning(finding.cause, finding.message)

    def _warning(self, cause: str, message: str) -> Event:
        time_s = round(self._window_end_s, 6)
        return {"event": "warning", "time_s": time_s, "cause": cause, "message": message}

    def _judge(self, window: Event) -> Iterator[Event]:
        """As in evaluation, a window with no answer leaves the alertness alarm as it is."""
        self._window_end_s = window["onset_s"] + window["duration_s"]
        reason = window["reason"]
        yield from self._update("signal", reason not in (None, *CALIBRATING), reason)
        if reason is None:
            cause = window["state"] or f"{window['value']:.3g}"
            yield from self._update("alertness", self._trigger.holds(window), cause)

    def _update(self, name: str, condition: bool, cause: str | None) -> Iterator[Event]:
        alarm = self._alarms[name]
        was_raised = alarm.raised
        if alarm.update(self._window_end_s, condition) != was_raised:
            yield _alarm_event(name, self._window_end_s, cause if alarm.raised else None)

    def _signal_fails(self, time_s: float, cause: str) -> Iterator[Event]:
        alarm = self._alarms["signal"]
        self._alarms["signal"] = Alarm(alarm.raise_after_s, alarm.clear_after_s, raised=True)
        if not alarm.raised:
            yield _alarm_event("signal", time_s, cause)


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

"""Predictions and alarms on a live stream."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from wakeful.errors import WakefulError, suggest
from wakeful.features.recipe import QualitySettings, WindowSettings
from wakeful.inference.live.chunk import LOST_AFTER_S, TIMING, Chunk, Event, warning_event
from wakeful.inference.live.electrodes import STEP_S, ElectrodeCheck
from wakeful.inference.live.loss import LossMeter
from wakeful.inference.loading import NOTICE, describe
from wakeful.inference.model import ModelFile
from wakeful.inference.signal_alarm import SignalFaults
from wakeful.inference.streaming import RowStream, require_causal
from wakeful.recordings.labels.settings import label_key
from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.calibration import GoodWindows
from wakeful.scoring.scorer import Columns

FORMAT_VERSION = 1
STALL_LIMIT_S = 10.0
"""How long samples are awaited from a sender that is still connected, before they count as lost."""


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

    Without a model it only judges the electrodes, and with one it does so if `checks_electrodes`.
    `calibration` has the recordings to take the baseline from, and by default it takes its own.
    """

    def __init__(
        self,
        model: ModelFile | None,
        name: str,
        alarm: AlarmRule | None = None,
        calibration: Sequence[GoodWindows] = (),
        *,
        checks_electrodes: bool = False,
    ) -> None:
        self._model = model
        self._name = name
        self._calibration = calibration
        self._checks_electrodes = checks_electrodes
        self._rule = AlarmRule((), 0, 0, STEP_S)
        self._grid, self._quality = WindowSettings(step_s=STEP_S), QualitySettings()
        self._baseline_s = 0.0
        if model:
            require_causal(model)
            self._rule = alarm or model.alarm_rule
            self._grid, self._quality = model.recipe.windows, model.recipe.quality
            if model.experiment.calibration.uses_start:
                self._baseline_s = model.experiment.calibration.seconds
        self._stream: RowStream | None = None
        self._electrodes: ElectrodeCheck | None = None
        self._loss = LossMeter(self._quality)
        self._rate_hz = 0.0
        self._is_alarmed = False
        self._signal_alarm = Alarm(self._rule)
        self._before_stall: Alarm | None = None
        self._signal_end_s = 0.0
        self._window_end_s = 0.0
        self._faults = SignalFaults(self._rule)

    @property
    def can_restart(self) -> bool:
        """Whether the model can take a baseline from the stream itself."""
        return self._baseline_s > 0

    def start(self) -> Event:
        model = self._model
        states = list(model.states) if model else []
        return {
            "event": "start",
            "format_version": FORMAT_VERSION,
            "model": describe(model) if model else None,
            "simulated": bool(model and model.simulated),
            "states": states,
            "baseline_s": 0.0 if self._calibration else self._baseline_s,
            "alarm_on": list(self._rule.states),
            "alarm_above": None if states else self._rule.threshold,
            "alarm_threshold": self._rule.threshold if states else None,
            "notice": NOTICE,
        }

    def finish(self, next_start_s: float = 0.0) -> Iterator[Event]:
        """End the segment, and give any window for which resampling still awaited samples."""
        checked = self._electrodes.finish(next_start_s) if self._electrodes else []
        rows = _rows(self._stream.finish(next_start_s)) if self._stream else checked
        yield from self._windows(rows)

    def feed(self, chunk: Chunk) -> Iterator[Event]:
        for notice in chunk.warnings:
            yield warning_event(notice, self._signal_end_s)
        for marker in chunk.markers:
            yield {"event": "marker", "time_s": round(marker.onset_s, 6), "text": marker.text}
        if chunk.samples_uv is not None and not self._rate_hz:
            self._open(chunk)
        missing_s = chunk.time_s - self._signal_end_s
        if chunk.after_gap:
            yield from self.finish(chunk.time_s)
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

        if chunk.restarts_baseline and self.can_restart:
            yield from self.finish(chunk.time_s)
            self._calibration, self._window_end_s = (), chunk.time_s
            self._open(chunk)
            yield from self.finish(chunk.time_s)
            time_s = round(chunk.time_s, 6)
            yield {"event": "baseline", "time_s": time_s, "baseline_s": self._baseline_s}

        self._signal_end_s = chunk.end_s
        for notice in self._loss.push(chunk):
            yield warning_event(notice, chunk.end_s)
        rows = self._electrodes.push(chunk.samples_uv) if self._electrodes else []
        if self._stream:
            rows = _rows(self._stream.push(chunk.samples_uv, TIMING if chunk.is_mistimed else None))
        yield from self._windows(rows)
        # Short dropouts in quick succession leave no whole window, and so none to reject.
        longest_s = self._grid.length_s + self._grid.step_s + LOST_AFTER_S
        if self._signal_end_s - self._window_end_s > longest_s:
            yield from self._signal_fails(self._signal_end_s, "dropouts")

    def _open(self, first: Chunk) -> None:
        """Begin with the first samples, since only they show a stream's rate."""
        self._rate_hz = first.rate_hz
        check = partial(ElectrodeCheck, self._name, first.channels, first.rate_hz, self._quality)
        if self._model is None:
            self._electrodes = check()
            return
        montage = self._model.montage_for(first.channels, self._name)
        self._stream = RowStream(self._model, montage, self._rule, self._calibration)
        if self._checks_electrodes:
            # A model can use channels that are not known as EEG by their names.
            with suppress(WakefulError):
                self._electrodes = check()

    def _windows(self, rows: list[Event]) -> Iterator[Event]:
        for row in rows:
            self._window_end_s = row["onset_s"] + row["duration_s"]
            changes = list(self._alarm_changes(row))
            if self._electrodes:
                row.setdefault("electrodes", self._electrodes.latest)
            yield {
                "event": "window",
                **row,
                "signal_alarm": self._signal_alarm.raised,
                "rate_hz": self._rate_hz,
                "lost_share": round(self._loss.share, 4),
            }
            yield from changes
        for notice in self._stream.new_warnings() if self._stream else ():
            yield warning_event(notice, self._window_end_s)

    def _alarm_changes(self, window: Event) -> Iterator[Event]:
        end_s, was_raised = self._window_end_s, self._signal_alarm.raised
        fault = self._faults.push(window, is_raised=was_raised) if self._model else None
        if self._signal_alarm.push([end_s], [fault is not None])[0] != was_raised:
            yield _alarm_event("signal", end_s, fault)
        if self._model and window["alarm"] != self._is_alarmed:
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


def _rows(columns: Columns) -> list[Event]:
    rows = []
    for cells in zip(*(values.tolist() for values in columns.values()), strict=True):
        rows.append(dict(zip(columns, map(_or_none, cells), strict=True)))
    return rows


def _or_none(cell: Any) -> Any:
    return None if isinstance(cell, float) and np.isnan(cell) else cell

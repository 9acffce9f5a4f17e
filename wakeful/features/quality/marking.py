"""Marking the windows that are unlike those of training, and saying why."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import Montage
from wakeful.features.quality.diagnosis import OF_SHAPE, ORDER, Diagnosis
from wakeful.features.quality.electrodes import Mask
from wakeful.features.quality.excerpts import EXCERPT_S, RecentWindows
from wakeful.features.quality.summary import Floats, Summaries
from wakeful.notices import Notice

UNUSUAL = "unusual signal"

# These are set by judgement. Marks that go on for 10 s are more than a blink or a swallow.
LASTING_S = 10.0
_LOOK_BACK_S = 30.0
_DIAGNOSE_EVERY_S = 4.0


class LastingMarks:
    """Tells when marks have lasted: without a break, or for most of the last half minute."""

    def __init__(self, unbroken_s: float = LASTING_S) -> None:
        self._unbroken_s = unbroken_s
        self._recent: deque[tuple[float, bool]] = deque()
        self._first_s = self._sound_s = self._marked_s = np.nan

    def push(self, time_s: float, *, is_marked: bool) -> bool:
        if np.isnan(self._first_s):
            self._first_s = self._sound_s = time_s
        if is_marked:
            self._marked_s = time_s
        else:
            self._sound_s = time_s
        self._recent.append((time_s, is_marked))
        while self._recent[0][0] < time_s - _LOOK_BACK_S:
            self._recent.popleft()
        if time_s - self._sound_s > self._unbroken_s:
            return True
        goes_on = time_s - self._marked_s < LASTING_S and time_s - self._first_s >= _LOOK_BACK_S
        return goes_on and 2 * sum(marked for _, marked in self._recent) > len(self._recent)


class Marker:
    """Follows one recording or stream. No mark draws on a later window."""

    def __init__(self, montage: Montage) -> None:
        self._check = montage.profile.window_check if montage.profile else None
        self._diagnosis = Diagnosis(montage)
        self._recent = RecentWindows(montage.recipe)
        self._lasting = LastingMarks()
        self._findings: list[Notice] = []
        self._corrections: list[Notice] = []
        self._had_sound_start: bool | None = None
        self._to_tell: list[Notice] = []
        self._told: set[str] = set()
        self._untold: list[Notice] = []
        self._tell(self._diagnosis.of_header)

    def mark(
        self, onsets_s: Floats, summaries: Summaries, good: Mask
    ) -> tuple[Mask, NDArray[np.object_]]:
        """Tell which of the next windows are unusual, and give each window's mark.

        A mark for the header or for another reference holds for every window, and makes none
        unusual. Nor does any mark of a model without a window check.
        """
        oddities = np.full(len(onsets_s), None, object)
        is_more_than_order = np.zeros(len(onsets_s), bool)
        if self._check:
            oddities[good] = self._check.oddities(summaries.measures)[good]
            is_more_than_order = self._check.is_unusual(summaries.measures, ignoring="neighbours")
        unusual, marks = oddities.astype(bool), np.full(len(onsets_s), None, object)
        for row, onset_s in enumerate(onsets_s.tolist()):
            if good[row]:
                self._recent.add(summaries, row, onset_s)
            is_odd = bool(oddities[row] and is_more_than_order[row])
            # A finding is checked at every window, so that its mark ends with the fault.
            if self._recent.new_s >= _DIAGNOSE_EVERY_S or (self._findings and good[row]):
                self._diagnose(is_odd=is_odd)
                if self._had_sound_start is None:
                    self._had_sound_start = bool(self._check) and not (
                        unusual[row] or self._findings
                    )
            unusual[row] |= bool(self._check and self._findings and good[row])
            causes = self._causes(is_odd=is_odd)
            marks[row] = causes or oddities[row]
            self._warn_if_lasting(onset_s, None if causes else oddities[row])
        return unusual, marks

    def new_warnings(self, *, is_last: bool) -> list[Notice]:
        """Give the warnings that have not been given yet. Each kind comes once."""
        if is_last:
            self._tell(self._to_tell)
        warnings, self._untold = self._untold, []
        return warnings

    def _diagnose(self, *, is_odd: bool) -> None:
        excerpt = self._recent.average()
        self._corrections = self._diagnosis.corrections(excerpt)
        before = {each.kind for each in self._findings}
        self._findings = self._diagnosis.compare(excerpt)
        # A filter or an interference that belongs to the set-up is there from the first window.
        if self._had_sound_start:
            self._findings = [each for each in self._findings if each.kind not in OF_SHAPE]
        # A short excerpt can show that something is wrong, and mistake the cause.
        lasting = [each for each in self._likely(is_odd=is_odd) if each.kind in before]
        self._to_tell = [*self._corrections, *lasting]
        if excerpt.signal_s >= EXCERPT_S:
            self._tell(self._to_tell)

    def _likely(self, *, is_odd: bool) -> list[Notice]:
        """Give the findings, without those that a fault of another kind imitates."""
        if is_odd and self._had_sound_start:
            return []
        return [each for each in self._findings if not (is_odd and each.kind == ORDER)]

    def _causes(self, *, is_odd: bool) -> str:
        findings = [each for each in self._corrections if not self._diagnosis.is_put_right(each)]
        findings += [*self._likely(is_odd=is_odd), *self._diagnosis.of_header]
        return "; ".join(dict.fromkeys(each.kind for each in findings))

    def _warn_if_lasting(self, onset_s: float, oddity: str | None) -> None:
        if self._lasting.push(onset_s, is_marked=bool(oddity)) and oddity:
            message = (
                f"Around {onset_s:.0f} s its signal is unlike any in training ({oddity}), so those "
                "answers are marked. Check the cap, the reference and the amplifier, and whether "
                "the person moves, chews or is deeply asleep."
            )
            self._tell([Notice(UNUSUAL, message)])

    def _tell(self, findings: Iterable[Notice]) -> None:
        for finding in findings:
            if finding.kind not in self._told:
                self._told.add(finding.kind)
                self._untold.append(finding)

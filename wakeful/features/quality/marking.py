"""Marking the windows that are unlike those of training, and saying why."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import Montage
from wakeful.features.quality.diagnosis import Diagnosis
from wakeful.features.quality.electrodes import Mask
from wakeful.features.quality.excerpts import EXCERPT_S, Excerpt, RecentWindows
from wakeful.features.quality.summary import Floats, Summaries
from wakeful.notices import Notice

LASTING_S = 10.0
"""Marks that go on for this long are more than a blink or a swallow. It is set by judgement."""
UNUSUAL = "unusual signal"
_EVERY_S = 4.0


class Marker:
    """Follows one recording or stream. No mark draws on a later window."""

    def __init__(self, montage: Montage) -> None:
        self._check = montage.profile.window_check if montage.profile else None
        self._diagnosis = Diagnosis(montage)
        self._recent = RecentWindows(montage.recipe)
        self._findings: list[Notice] = []
        self._unusual_from_s: float | None = None
        self._told: set[str] = set()
        self._untold: list[Notice] = []
        self._tell(self._diagnosis.of_header)
        self._causes = self._name_causes()

    def mark(
        self, onsets_s: Floats, summaries: Summaries, good: Mask
    ) -> tuple[Mask, NDArray[np.object_]]:
        """Tell which of the next windows fail the window check, and give each window's mark."""
        oddities = np.full(len(onsets_s), None, object)
        if self._check:
            oddities[good] = self._check.oddities(summaries.measures)[good]
        marks = np.full(len(onsets_s), None, object)
        for row, onset_s in enumerate(onsets_s.tolist()):
            if good[row]:
                self._recent.add(summaries, row, onset_s)
            if self._recent.new_s >= (EXCERPT_S if self._diagnosis.has_passed else _EVERY_S):
                self._diagnose(self._recent.average())
            marks[row] = self._causes or oddities[row]
            self._follow(onset_s, None if self._causes else oddities[row])
        return oddities.astype(bool), marks

    def new_warnings(self, *, is_last: bool) -> list[Notice]:
        """Give the warnings that have not been given yet. Each kind comes once."""
        if is_last:
            self._tell(self._findings)
        warnings, self._untold = self._untold, []
        return warnings

    def _diagnose(self, excerpt: Excerpt) -> None:
        self._findings = self._diagnosis.compare(excerpt)
        self._causes = self._name_causes()
        # A short excerpt can show that something is wrong, and mistake the cause.
        if excerpt.signal_s >= EXCERPT_S:
            self._tell(self._findings)

    def _name_causes(self) -> str:
        findings = [*self._findings, *self._diagnosis.of_header]
        kinds = [each.kind for each in findings if not self._diagnosis.is_put_right(each)]
        return "; ".join(dict.fromkeys(kinds))

    def _follow(self, onset_s: float, oddity: str | None) -> None:
        """Warn of unusual windows that last, where no cause is known."""
        if oddity is None:
            self._unusual_from_s = None
        elif self._unusual_from_s is None:
            self._unusual_from_s = onset_s
        elif onset_s - self._unusual_from_s >= LASTING_S:
            message = (
                f"From {self._unusual_from_s:.0f} s on, its signal is unlike any in training "
                f"({oddity}), so those answers are marked. Check the cap, the reference and the "
                "amplifier, and whether the person moves, chews or is deeply asleep."
            )
            self._tell([Notice(UNUSUAL, message)])

    def _tell(self, findings: Iterable[Notice]) -> None:
        for finding in findings:
            if finding.kind not in self._told:
                self._told.add(finding.kind)
                self._untold.append(finding)

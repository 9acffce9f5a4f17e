"""How recorders and scoring programs spell labels, and which of their labels are no states."""

import re

from wakeful.recordings.labels.settings import label_key

_BOOKKEEPING = re.compile(
    r"(?:edge |bad )?boundary|impedance|marker/impedance|new segment.*|syncstatus/.*|bad_.*"
    r"|(?:segment: )?rec(?:ord|ording)? (?:start|end|stop).*|(?:start|end)(?: of)? recording"
    r"|lights? ?(?:on|off|out)|\[total time\].*|a1\+a2 o(?:n|ff)|/muse/.*|wakeful/.*"
)
MARKERS_RECORDED = "Wakeful/markers recorded"
"""The monitor notes this in a recording, so that one without marks is known to have had none."""
ARTEFACT = re.compile(r"mt|movement(?:[ _]time)?|art[ei]facts?|art|bad(?:[ _].*)?")
NO_STATE = re.compile(
    rf"(?:sleep[-_ ])?(?:stage[ _])?(?:{ARTEFACT.pattern}|\?+|-[12]|uns|unscored|not scored"
    r"|unknown|undefined|unlabell?ed|indeterminate|end|stop|no stage|unstaged)"
)
_TIME_STAMP = re.compile(r"\+\d+\.\d{6}")


def is_bookkeeping(text: str) -> bool:
    """Tell whether an annotation is about the recording, and not about the person."""
    return bool(_TIME_STAMP.fullmatch(text) or _BOOKKEEPING.fullmatch(label_key(text)))


def known_key(text: str, known: frozenset[str]) -> str:
    """Return the spelling of a label that the settings know, or else its plain key.

    BrainVision's `Stimulus/S 12` also answers to `S 12` and `12`, and ANT's `1000/a` to `a`.
    The NSRR's `Wake|0` is `wake`, and answers to `0`.
    """
    key = label_key(text)
    if key not in known and (coded := re.fullmatch(r"([^|]+)\|([^|]+)", key)):
        return coded[2] if coded[2] in known else coded[1]
    name = key.partition("/")[2]
    code = label_key(re.sub(r"^s ?(?=\d+$)", "", name))
    return next((spelling for spelling in (key, name, code) if spelling in known), key)

"""The public data sets, and how each one's files become rows of a manifest."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from wakeful.datasets.download import Downloader, RemoteFile
from wakeful.datasets.hosts import figshare_files, physionet_files
from wakeful.errors import WakefulError, suggest


@dataclass(frozen=True)
class Item:
    """One recording of a data set."""

    subject: str
    session: str
    file: RemoteFile
    label: str = ""
    label_file: RemoteFile | None = None
    member: str | None = None
    """The recording's name inside `file`, if that is an archive."""


@dataclass(frozen=True)
class PublicDataset:
    description: str
    citation: str
    licence: str
    preset: str
    """The preset of `wakeful init` that suits it."""
    list_files: Callable[[Downloader], list[RemoteFile]] = field(repr=False)
    arrange: Callable[[Sequence[RemoteFile]], Iterator[Item]] = field(repr=False)


# A name is used on disk only if it matches one of these patterns, none of which allows a path.
def _sleep_edf(files: Sequence[RemoteFile]) -> Iterator[Item]:
    hypnograms = {f.name[:7]: f for f in files if re.fullmatch(r"\w{8}-Hypnogram\.edf", f.name)}
    for file in files:
        if match := re.fullmatch(r"(SC4\d\d)(\d)\w0-PSG\.edf", file.name):
            if file.name[:7] not in hypnograms:
                raise WakefulError(f"{file.url}: no hypnogram is listed for it. Check the mirror.")
            yield Item(match[1], f"night {match[2]}", file, label_file=hypnograms[file.name[:7]])


def _eegmat(files: Sequence[RemoteFile]) -> Iterator[Item]:
    for file in files:
        if match := re.fullmatch(r"(Subject\d\d)_([12])\.edf", file.name):
            session, label = ("rest", "calm") if match[2] == "1" else ("arithmetic", "engaged")
            yield Item(match[1], session, file, label)


def _cao2019(files: Sequence[RemoteFile]) -> Iterator[Item]:
    for file in files:
        if match := re.fullmatch(r"(s\d\d)_([\w-]+)\.set(\.zip)?", file.name):
            member = file.name.removesuffix(".zip") if match[3] else None
            yield Item(match[1], match[2], file, member=member)


def _min2017(files: Sequence[RemoteFile]) -> Iterator[Item]:
    for file in files:
        if match := re.fullmatch(r"(\d{1,2})\.zip", file.name):
            for state in ("normal", "fatigue"):
                member = f"{state.title()} state.cnt"
                yield Item(f"S{int(match[1]):02}", state, file, state, member=member)


_PHYSIONET_LICENCE = "Open Data Commons Attribution License 1.0"

DATASETS = {
    "sleep-edf": PublicDataset(
        description="Sleep-EDF Expanded, cassette study: 153 nights of 78 people, scored for "
        "sleep stages",
        citation="Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of a "
        "sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the EEG. "
        "IEEE Trans. Biomed. Eng. 47(9):1185-1194. Data from PhysioNet.",
        licence=_PHYSIONET_LICENCE,
        preset="sleep-edf",
        list_files=partial(physionet_files, project="sleep-edfx/1.0.0"),
        arrange=_sleep_edf,
    ),
    "eegmat": PublicDataset(
        description="36 people at rest and during mental arithmetic, 19 EEG channels",
        citation="Zyma I et al. (2019). Electroencephalograms during mental arithmetic task "
        "performance. Data 4(1):14. Data from PhysioNet, doi:10.13026/C2JQ1P.",
        licence=_PHYSIONET_LICENCE,
        preset="eegmat",
        list_files=partial(physionet_files, project="eegmat/1.0.0"),
        arrange=_eegmat,
    ),
    "cao2019": PublicDataset(
        description="62 simulator drives of 27 people with lane departures, 30 EEG channels, "
        "19.6 GB",
        citation="Cao Z, Chuang CH, King JK, Lin CT (2019). Multi-channel EEG recordings during a "
        "sustained-attention driving task. Sci. Data 6:19. Data from figshare, article 6427334.",
        licence="CC BY 4.0",
        preset="cao2019",
        list_files=partial(figshare_files, article=6427334, n_published=62),
        arrange=_cao2019,
    ),
    "min2017": PublicDataset(
        description="12 drivers, about 5 minutes each in a normal and in a fatigued state",
        citation="Min J, Wang P, Hu J (2017). Driver fatigue detection through multiple entropy "
        "fusion analysis in an EEG-based system. PLoS ONE 12(12):e0188756. Data from figshare, "
        "article 5202739.",
        licence="CC BY 4.0",
        preset="min2017",
        list_files=partial(figshare_files, article=5202739, n_published=12),
        arrange=_min2017,
    ),
}


def find_dataset(name: str) -> PublicDataset:
    if name not in DATASETS:
        raise WakefulError(f"There is no data set '{name}'. {suggest(name, DATASETS)}")
    return DATASETS[name]

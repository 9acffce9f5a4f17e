"""A public data set on disk, with its manifest."""

from contextlib import closing
from pathlib import Path

from filelock import FileLock, Timeout

from wakeful.datasets.archives import extract
from wakeful.datasets.catalogue import Item, find_dataset
from wakeful.datasets.download import Downloader, Progress
from wakeful.errors import WakefulError
from wakeful.recordings.tables import write_table

_MANIFEST_HEADER = ("path", "subject", "session", "label", "labels")


def fetch(
    name: str,
    destination: Path,
    *,
    n_subjects: int | None = None,
    progress: Progress | None = None,
    mirror: str | None = None,
) -> Path:
    """Download a data set's first `n_subjects` into `destination`, and return its manifest.

    `progress(file_name, bytes_done, bytes_total)` is called as data arrives. `mirror` takes the
    place of every address's scheme and host. What is already there is not downloaded again.
    """
    dataset = find_dataset(name)
    if n_subjects is not None and n_subjects < 1:
        raise WakefulError(f"The number of subjects is {n_subjects}. Ask for at least 1.")
    destination = Path(destination)
    with closing(Downloader(mirror, progress)) as downloader:
        items = list(dataset.arrange(dataset.list_files(downloader)))
        if not items:
            raise WakefulError(
                f"{name}: the host lists none of its recordings. The data set may have moved; "
                "download it by hand, or use a mirror."
            )
        subjects = sorted({item.subject for item in items})[:n_subjects]
        items = [item for item in items if item.subject in subjects]
        items.sort(key=lambda item: (item.subject, item.file.name))
        try:
            destination.mkdir(parents=True, exist_ok=True)
            with FileLock(destination / ".fetch.lock", timeout=0):
                rows = [_bring(item, destination, downloader) for item in items]
                return write_table(destination / "recordings.csv", _MANIFEST_HEADER, rows)
        except Timeout as error:
            raise WakefulError(
                f"{destination}: another download is writing here. Wait until it ends."
            ) from error
        except OSError as error:
            raise WakefulError(
                f"{destination}: {error.strerror}. Put that right and fetch again; what has "
                "arrived is kept."
            ) from error


def _bring(item: Item, destination: Path, downloader: Downloader) -> list[str]:
    """Put the item's files in place, and give its row of the manifest."""
    if item.member is None:
        path = item.file.name
        downloader.save(item.file, destination / path)
    else:
        # Kept, since only the archive has a published checksum to spare a second download.
        archive = destination / ".archives" / item.file.name
        path = f"{item.subject}/{item.member}"
        downloader.save(item.file, archive)
        extract(archive, item.member, destination / path)
    if item.label_file:
        downloader.save(item.label_file, destination / item.label_file.name)
    labels = item.label_file.name if item.label_file else ""
    return [path, item.subject, item.session, item.label, labels]

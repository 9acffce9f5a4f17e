"""The model versions of two clones as one history. Those that were pushed keep their numbers."""

import json

from wakeful.errors import check_format_version
from wakeful.files import remove_file, write_text
from wakeful.progress import say, warn
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import FORMAT_VERSION, History, version_path
from wakeful.study.sharing.sides import Sides


def merge_models(merged: Study, sides: Sides) -> None:
    study = sides.study
    texts = sides.texts(study.history)
    if texts.base in (texts.ours, texts.theirs):
        return
    check_format_version(study.history, json.loads(texts.theirs)["format_version"], FORMAT_VERSION)
    base, ours, history = (History.model_validate_json(text or "{}") for text in texts)
    for path in merged.models.glob("*.dvc"):
        remove_file(path)
    for version in history.versions:
        _copy_pointer(merged, sides, version.number, version.number, is_ours=False)

    by_checksum = {version.checksum: version for version in history.versions}
    for version in ours.versions:
        if known := by_checksum.get(version.checksum):
            known.newcomers = version.newcomers | known.newcomers
            continue
        number = len(history.versions) + 1
        history.versions.append(version.model_copy(update={"number": number}))
        _copy_pointer(merged, sides, version.number, number, is_ours=True)
        event = next(each for each in ours.events if each.version == version.number)
        reason = f"It was version {version.number} in another clone, which had not pushed it."
        update = {"version": number, "promoted": False, "reason": reason}
        history.events.append(event.model_copy(update=update))
        say(f"Model version {version.number} of this clone is now version {number}.")
    champion = history.version(history.champion)
    if (
        ours.champion not in (None, base.champion)
        and ours.version(ours.champion).checksum != champion.checksum
    ):
        warn(
            f"The champion is your colleague's, version {champion.number}. See `wakeful versions`."
        )
    history.save(merged)


def _copy_pointer(merged: Study, sides: Sides, number: int, new: int, *, is_ours: bool) -> None:
    old, target = version_path(sides.study, number), version_path(merged, new)
    texts = sides.texts(old.with_name(f"{old.name}.dvc"))
    if text := texts.ours if is_ours else texts.theirs:
        text = text.replace(f"path: {old.name}", f"path: {target.name}")
        write_text(target.with_name(f"{target.name}.dvc"), text + "\n")

"""Telling apart two studies that have one name on a shared MLflow server."""

from wakeful.errors import WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.git import git
from wakeful.study.tracking.writer import RunWriter

ID_FILE = "study-id"
ID_TAG = "wakeful.study_id"


def study_id(study: Study) -> str:
    """Give what every clone shares: the file `study-id`, or else the study's first commit."""
    if (path := study.root / ID_FILE).is_file():
        words = path.read_bytes().decode("ascii", "ignore").replace("\0", "").split()
        if len(words) != 1 or not words[0].isalnum() or len(words[0]) > 64:
            raise WakefulError(
                f"{ID_FILE}: it should hold one word of up to 64 letters and digits. Restore it "
                f"with `git checkout -- {ID_FILE}`."
            )
        return words[0]
    added = ("log", "--diff-filter=A", "--format=%H", "--no-show-signature", "--", "params.yaml")
    commits = git(study.root, *added, check=False).split()
    return commits[-1] if commits else "unknown"


def claim_name(writer: RunWriter, name: str, *, is_shared: bool) -> dict[str, str]:
    """Refuse a name that is another study's, or else mark it as this one's. Give that tag."""
    client = writer.client
    own = study_id(writer.study)
    experiment = client.get_experiment(writer.experiment_id)
    models = client.search_registered_models(f"name = '{name}'")
    owners = {each.tags.get(ID_TAG) for each in (experiment, *models)}
    if is_shared and (others := owners - {own, None}):
        raise _clash(name, f"put the line {others.pop()} in the file {ID_FILE}")
    if is_shared and owners == {None} and has_only_foreign_runs(writer):
        tag = f"the tag {ID_TAG} with the value {own}"
        raise _clash(name, f"give its experiment in MLflow {tag}")
    if owners != {own}:
        client.set_experiment_tag(writer.experiment_id, ID_TAG, own)
        if models:
            client.set_registered_model_tag(name, ID_TAG, own)
    return {ID_TAG: own}


def has_only_foreign_runs(writer: RunWriter) -> bool:
    """Judge by the commits that the runs name, since release 0.1.0 left no identity."""
    commits = {run.data.tags.get("git_commit") for run in writer.runs("tags.result_hash != ''")}
    known = git(writer.study.root, "rev-list", "--all", check=False).split()
    return bool(commits) and commits.isdisjoint(known)


def _clash(name: str, if_same: str) -> WakefulError:
    return WakefulError(
        f"params.yaml: on the MLflow server, the name '{name}' belongs to another study, so "
        f"nothing was logged. Set `name` to one of your own. If it is this very study, {if_same}."
    )

#!/usr/bin/env bash
# Bring up infra/compose.yaml on the images of images.sh, add a subject, see the schedule promote a
# new model, make every container anew, and find nothing lost.
source "$(dirname "$0")/common.sh"
use_own_container_store
need podman-compose "pip install podman-compose"

# In a network of its own, with no way out, so that it needs no free port and changes no firewall.
[[ ${1:-} == isolated ]] || exec unshare --net --mount "$0" isolated
ip link set lo up
mount -t tmpfs tmpfs /run

OWNER=23456:23456 # An id with no name.
STUDY=$WORK/study
rm -rf "$STUDY" "$WORK/arriving"
install -d -o "${OWNER%:*}" -g "${OWNER#*:}" "$STUDY"
sed -n 's/=$//p' "$ROOT/infra/env.example" | while read -r name; do
  echo "$name=$(openssl rand -hex 24)"
done | sed "s|^STUDY=.*|STUDY=$STUDY|; s|^STUDY_OWNER=.*|STUDY_OWNER=$OWNER|" >"$WORK/env"
source "$WORK/env"

compose() {
  podman-compose --env-file "$WORK/env" --in-pod false --podman-run-args "${LIMITS[*]}" \
    --file "$ROOT/infra/compose.yaml" --file "$CHECKS/compose.override.yaml" "$@" >>"$WORK/compose.log" 2>&1
}
# Podman 4.3 cannot start a chain of dependencies, so a service that starts too early is restarted.
start() { compose up --detach --no-build --no-deps; }
inside() { podman exec wakeful_wakeful_1 "$@"; }
ask() { curl --silent --fail --noproxy '*' --max-time 60 "$@"; }
champion_is() {
  ask --user "admin:$MLFLOW_PASSWORD" \
    "http://127.0.0.1:5000/api/2.0/mlflow/registered-models/alias?name=study&alias=champion" |
    grep "\"version\": *\"$1\""
}
# runs_are STATE LEAST: Prefect knows at least so many scheduled runs that ended so.
runs_are() {
  local filter="{\"flows\": {\"name\": {\"any_\": [\"retrain\"]}},
    \"flow_runs\": {\"state\": {\"name\": {\"any_\": [\"$1\"]}}}}"
  (($(ask --user "admin:$PREFECT_PASSWORD" --json "$filter" http://127.0.0.1:4200/api/flow_runs/count) >= $2))
}
deliver() {
  simulate "$WORK/arriving" "$2" "$3"
  chown -R "$OWNER" "$WORK/arriving"
  mv "$WORK/arriving" "$STUDY/data/inbox/$1"
}
finish() {
  for name in $(podman ps --all --format '{{.Names}}'); do podman logs "$name" &>"$WORK/$name.log"; done
  compose down --volumes
}
trap finish EXIT

podman run --rm --network none --passwd=false "${LIMITS[@]}" --user "$OWNER" --env HOME=/tmp \
  --volume "$STUDY:/study" --workdir /study wakeful_wakeful \
  sh -c 'wakeful init . && USER=wakeful dvc remote add --default lab s3://wakeful/dvc'
{ cat "$CHECKS/params.yaml" && echo "  executor: tcp://dask-scheduler:8786"; } >"$STUDY/params.yaml"
deliver monday 5 1 # Automatic promotion compares at least five subjects.

start
wait_for "the first scheduled run" runs_are Completed 1
champion_is 1
deliver tuesday 1 6
wait_for "the second scheduled run" runs_are Completed 2
champion_is 2
for service in postgres prefect mlflow; do podman healthcheck run "wakeful_${service}_1"; done
[[ $(ask --user "admin:$MLFLOW_PASSWORD" --write-out '%{http_code}' \
  http://127.0.0.1:5000/ajax-api/3.0/mlflow/assistant/config) == 404 ]] # It would send data out.
commit=$(inside git rev-parse HEAD)
echo "The schedule took in a new subject and promoted version 2."

compose down
start
wait_for "MLflow's champion" champion_is 2
wait_for "Prefect's history" runs_are Completed 2
wait_for "a run with nothing to do" runs_are Idle 1
[[ $(inside git rev-parse HEAD) == "$commit" ]]
inside sh -c 'git clone --quiet . /tmp/clone && cd /tmp/clone && dvc pull --quiet \
  && diff -r data/raw /study/data/raw && diff -r results /study/results && diff -r models /study/models'
inside env MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR=false python -c 'import wakeful, mlflow; mlflow.pyfunc.load_model("models:/study@champion")'
echo "Passed: in new containers the history, the champion and every file in S3 are still there."

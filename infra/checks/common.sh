# Shared by the long checks. They run on Debian, as root, and keep all their files in $WORK.
set -euo pipefail
CHECKS=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
ROOT=$(dirname "$(dirname "$CHECKS")")
BIN=$ROOT/.venv/bin
WORK=${WORK:-/var/tmp/wakeful-checks}
LIMITS=(--ulimit nofile=1024:1024 --ulimit nproc=1024:1024)
mkdir -p "$WORK"

need() {
  command -v "$1" >/dev/null || { echo "$1 is missing. Install it with: $2" >&2; exit 1; }
}

# wait_for WHAT COMMAND...
wait_for() {
  for _ in $(seq 400); do "${@:2}" &>/dev/null && return; sleep 3; done
  echo "Gave up waiting for $1." >&2
  return 1
}

use_own_container_store() {
  need mmdebstrap "apt-get install mmdebstrap"
  need podman "apt-get install podman runc netavark aardvark-dns catatonit iptables"
  export CONTAINERS_STORAGE_CONF=$WORK/storage.conf CONTAINERS_CONF=$WORK/containers.conf
  cat >"$CONTAINERS_STORAGE_CONF" <<END
[storage]
driver = "overlay"
graphroot = "$WORK/store"
runroot = "/run/wakeful-checks"
END
  cat >"$CONTAINERS_CONF" <<END
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "file"
[network]
network_backend = "netavark"
network_config_dir = "$WORK/networks"
END
}

build() { podman build --quiet --layers --format docker --pull=never --network host "${LIMITS[@]}" "$@"; }

# simulate FOLDER N_SUBJECTS FIRST_SUBJECT
simulate() {
  "$BIN/python" - "$@" <<END
import sys
from pathlib import Path
from wakeful.recordings.simulation import simulate_cohort

folder, count, first = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
simulate_cohort(folder, n_subjects=count, first_subject=first, duration_s=120, rate_hz=100)
END
}

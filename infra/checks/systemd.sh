#!/usr/bin/env bash
# Run infra/wakeful.service, unchanged, under systemd in a container on the images of images.sh.
source "$(dirname "$0")/common.sh"
use_own_container_store
build --target server --tag wakeful_server --file "$CHECKS/Dockerfile" "$CHECKS"

trap 'podman rm --force wakeful_server >/dev/null' EXIT
# The unit's PrivateTmp needs the right to mount.
podman run --detach --name wakeful_server --systemd always --network none --cap-add SYS_ADMIN \
  "${LIMITS[@]}" --volume "$ROOT/infra/wakeful.service:/etc/systemd/system/wakeful.service:ro" wakeful_server
inside() { podman exec wakeful_server "$@"; }
has_started() { (($(inside journalctl --unit wakeful | grep --count Scheduled) == $1)); }

inside systemd-analyze verify /etc/systemd/system/wakeful.service
wait_for systemd inside systemctl enable --now wakeful
wait_for "the schedule" has_started 1
inside systemctl kill --signal KILL --kill-whom main wakeful
wait_for "the schedule's restart" has_started 2
sleep 10
inside systemctl stop wakeful
inside systemctl show wakeful --property Result | grep --line-regexp Result=success
echo "Passed: the unit starts, starts again after a kill, and stops cleanly."

#!/usr/bin/env bash
# Run a study on a real exFAT disk, which has no links and no permissions, and withdraw a subject.
source "$(dirname "$0")/common.sh"
need mkfs.exfat "apt-get install exfatprogs"
need mount.exfat-fuse "apt-get install exfat-fuse"

rm -f "$WORK/exfat.img"
truncate --size 500M "$WORK/exfat.img"
mkfs.exfat "$WORK/exfat.img" >/dev/null
mkdir -p "$WORK/exfat"
device=$(losetup --find --show "$WORK/exfat.img")
trap 'cd / && umount "$WORK/exfat"; losetup --detach "$device"' EXIT
mount.exfat-fuse "$device" "$WORK/exfat"

"$BIN/wakeful" init "$WORK/exfat/study"
cd "$WORK/exfat/study"
cp "$CHECKS/params.yaml" .
simulate data/inbox/simulated 3 1
"$BIN/wakeful" run
"$BIN/wakeful" run 2>&1 | grep "up to date"
"$BIN/wakeful" remove sim02 --purge --yes
[[ -z $(find data -name 'sim02*') ]]
echo "Passed: a study runs on exFAT."

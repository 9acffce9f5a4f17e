#!/usr/bin/env bash
# Make a record on this x86 machine with the demo's settings, and audit it on an emulated arm64
# processor, which computes the features, the three models and the report again.
source "$(dirname "$0")/common.sh"
need mmdebstrap "apt-get install mmdebstrap"
need qemu-aarch64-static "apt-get install qemu-user-static"

TREE=$WORK/arm64
LIBRARIES=$TREE/usr/local/lib/python3.11/dist-packages
if [[ ! -d $TREE ]]; then
  mmdebstrap --quiet --variant=extract --architectures=arm64 --include=python3,libstdc++6,libgomp1 \
    --aptopt='Acquire::Check-Valid-Until "false"' bookworm "$TREE"
fi
rm -rf "${TREE:?}"/{bin,dev,etc,tmp,var} # qemu would show these in place of the machine's own.
"$BIN/uv" pip install --quiet --python "$BIN/python" --python-version 3.11 --compile-bytecode \
  --python-platform aarch64-manylinux_2_36 --target "$LIBRARIES" \
  --constraint "$ROOT/requirements.lock" --reinstall-package wakeful "$ROOT"

# Python starts its children through these two, so the kernel need not know of the emulator.
mkdir -p "$TREE/usr/local/bin"
cat >"$TREE/usr/local/bin/python" <<END
#!/bin/sh
PYTHONHOME=$TREE/usr exec qemu-aarch64-static -cpu neoverse-n1 -L $TREE -0 "\$0" $TREE/usr/bin/python3.11 "\$@"
END
cat >"$TREE/usr/local/bin/wakeful" <<END
#!/bin/sh
exec $TREE/usr/local/bin/python -P -m wakeful "\$@"
END
chmod +x "$TREE"/usr/local/bin/*

rm -rf "$WORK/x86" "$WORK/audited"
"$BIN/wakeful" init "$WORK/x86"
cd "$WORK/x86"
sed -i "s/n_runs: [0-9]*/n_runs: 2, n_generations: 40/" params.yaml # Emulation is 15 times as slow.
simulate data/inbox/simulated 3 1
"$BIN/wakeful" run
# Prefect's server computes nothing, so it runs on this machine's own processor.
"$BIN/python" - "$TREE/usr/local/bin/wakeful" audit --keep "$WORK/audited" <<END
import subprocess, sys
from wakeful.study.paths import Study
from wakeful.study.services.prefect_server import prefect_server

with prefect_server(Study.find()):
    sys.exit(subprocess.call(sys.argv[1:]))
END
grep --quiet '"architecture": "aarch64"' "$WORK/audited/clone/results/environment.json"

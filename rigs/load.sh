#!/usr/bin/env bash
# Writes and reads a disk through QEMU's initiator, checks the data, and prints the server's counters.
# Usage: load.sh [COMMANDS]
set -euo pipefail
. "$(dirname "$0")/common.sh"
count=${1:-200000}

disk load '{"size": "256MiB"}'

qemu-img bench -f raw -t none -w --pattern 165 -c "$count" -d 32 -s 4k "$(url load)"
qemu-img bench -f raw -t none -c "$count" -d 32 -s 4k "$(url load)"
qemu-io -f raw -c "read -q -P 165 0 $((count < 65536 ? 4 * count : 262144))k" "$(url load)"
api GET volumes/load/counters
printf '\nThe data read back is what was written.\n'

#!/usr/bin/env bash
# Two nodes share a disk, and one fences the other with the commands that fence_scsi sends.
set -euo pipefail
. "$(dirname "$0")/common.sh"
read -ra spindle <<<"${SPINDLE_COMMAND:-spindle}"

disk fencing '{"size": "64MiB"}'

# A registration belongs to an initiator port, so each node keeps its name and its ISID from login to login.
as() { # NODE SUBCOMMAND ARGUMENTS...
  "${spindle[@]}" scsi "$2" "$(url fencing)" "${@:3}" --initiator-name "iqn.2026-12.local.spindle:node$1" --isid "0x80000000000$1"
}

reserve_out() { # NODE ACTION TYPE KEY ACTION_KEY: with APTPL
  printf "$(printf '%016x%016x0000000001000000' "$4" "$5" | sed 's/../\\x&/g')" | as "$1" cdb "5f0${2}0${3}00000000001800" --data-out -
}

write() { # NODE
  head -c 512 /dev/urandom | as "$1" write - --lba 0
}

echo "Both nodes register, and node 2 reserves: write exclusive, registrants only."
reserve_out 1 6 0 0 1
reserve_out 2 6 0 0 2
reserve_out 2 1 5 2 0
write 1
write 2

echo "Node 1 fences node 2: PREEMPT AND ABORT."
reserve_out 1 5 5 1 2
write 1
if refusal=$(write 2 2>&1); then
  echo "Node 2 can still write." >&2
  exit 1
fi
grep -i "reservation conflict" <<<"$refusal"
api GET volumes/fencing/reservations
printf '\nNode 2 is fenced.\n'

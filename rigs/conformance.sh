#!/usr/bin/env bash
# Runs libiscsi's suite, each test on a disk that it applies to. docs/conformance.md explains the exceptions.
# Usage: conformance.sh [REGEX]
set -euo pipefail
. "$(dirname "$0")/common.sh"

# The suite reports a skipped test as passed. Any skip but these is a failure here.
may_skip='^WriteSame1[06]\.ZeroBlocks$'
left_out='^iSCSITMF\.LUNResetSimpleAsync$'

disk conformance '{"size": "128MiB"}'
disk conformance-removable '{"size": "64MiB", "removable": true}'
disk conformance-read-only '{"size": "64MiB", "readOnly": true}'
disk conformance-encrypted '{"size": "64MiB", "options": {"encrypted": true}}'
disk conformance-512n '{"size": "64MiB", "options": {"physicalBlockSize": 512}}'

disk_for() {
  case $1 in
    PreventAllow.* | NoMedia.* | StartStopUnit.Simple) echo conformance-removable ;;
    ReadOnly.*) echo conformance-read-only ;;
    Sanitize.Crypto* | Sanitize.Readonly | Sanitize.Reservations) echo conformance-encrypted ;;
    GetLBAStatus.UnmapSingle) echo conformance-512n ;;
    *) echo conformance ;;
  esac
}

passed=0 skipped=0 failed=0
for test in $(iscsi-test-cu --list | sed -n 's/^ALL\.\([^.]*\.[^.]*\)$/\1/p' | grep -E "${1:-.}" | grep -Ev "$left_out"); do
  paths=("$(url "$(disk_for "$test")")")
  [[ $test != MultipathIO.* ]] || paths+=("${paths[0]}")
  output=$(timeout 150 iscsi-test-cu --dataloss --allow-sanitize --test "ALL.$test" "${paths[@]}" 2>&1) || true
  # Before the test's name comes the suite's probing, and after its verdict the clean-up. Both skip things too.
  body=$(sed -n '/^  Test: /,$p' <<<"$output" | sed -E '/(^|\.\.\.)passed/{s/(^|\.\.\.)passed.*//;q}')
  if ! grep -Eq '^ +tests +[0-9]+ +1 +1 +0 ' <<<"$output"; then verdict=failed
  elif [[ $body != *"[SKIPPED]"* ]]; then verdict=passed
  elif [[ $test =~ $may_skip ]]; then verdict=skipped
  else verdict=failed
  fi
  declare "$verdict=$((${!verdict} + 1))"
  [ "$verdict" = passed ] || echo "$verdict: $test"
  [ "$verdict" != failed ] || head -n 20 <<<"${body:-$output}"
done
echo "passed $passed, skipped $skipped, failed $failed"
[ "$failed" = 0 ] && [ "$passed" -gt 0 ]

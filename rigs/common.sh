# What the rigs share. They reach the server through these variables, whose defaults fit `spindle serve`.
: "${SPINDLE_URL:=http://127.0.0.1:8260}" "${SPINDLE_PORTAL:=127.0.0.1:3260}" "${SPINDLE_TOKEN:=}"

api() { # METHOD PATH [JSON]
  curl --silent --show-error --fail-with-body --request "$1" "$SPINDLE_URL/api/v1/$2" \
    ${SPINDLE_TOKEN:+--header "Authorization: Bearer $SPINDLE_TOKEN"} \
    ${3:+--header "Content-Type: application/json" --data "$3"}
}

# With SPINDLE_VIA, the name of a bus or loop, every command crosses that.
via=${SPINDLE_VIA:+", \"via\": \"$SPINDLE_VIA\""}
made=()

disk() { # NAME JSON: a volume, as LUN 0 of a target of its name. Both are deleted when the rig ends.
  made+=("$1")
  local answer
  answer=$(api PUT "volumes/$1" "$2" && api PUT "targets/$1" "{\"luns\": [{\"lun\": 0, \"volume\": \"$1\"$via}]}") ||
    { echo "$answer" >&2; exit 1; }
}

url() { # NAME
  echo "iscsi://$SPINDLE_PORTAL/iqn.2026-12.local.spindle:$1/0"
}

trap 'for name in "${made[@]}"; do api DELETE "targets/$name?force=true" && api DELETE "volumes/$name"; done' EXIT

# Ties a container's life to the channel's. So `up` returns by itself, and --exit-code-from does not
# cut the channel short because some other container ended first. POSIX sh: the broker has no other.
#
# The containers tell each other through the volume /state:
#   here.*    one for each container that has started, but the channel and the watcher
#   channel   locked for as long as the channel's container lives, so even its death is noticed
#   folder    the name of this run's results
#   status    the run's exit status

# Runs the channel, and tells the others how it ended.
channel() {
  exec 9>/state/channel.new
  flock 9
  mv /state/channel.new /state/channel
  trap 'stopped=yes; kill "$child" 2>/dev/null' INT TERM
  deadline=$(($(date +%s) + AIRSLOT_JOIN_TIMEOUT))

  if within_time test -s /state/folder; then
    set -f # CHANNEL_ARGS is split at spaces, but may hold brackets.
    airslot channel "$SCENARIO" --expect-devices "$DEVICES" --out "/results/$(cat /state/folder)" \
      ${PLUGIN:+--plugin "$PLUGIN"} $CHANNEL_ARGS &
    child=$!
    set +f
    # A signal interrupts `wait`, while the channel goes on to save a partial summary.
    while wait "$child"; status=$?; kill -0 "$child" 2>/dev/null; do :; done
  elif [ -n "$stopped" ]; then
    status=130
  else
    echo "No folder was made in ./results. See what the results container says." >&2
    status=1
  fi
  within_time all_have_started # One that started after all the others had gone would wait for ever.
  echo "$status" >/state/status
  echo "SCENARIO=$SCENARIO with DEVICES=$DEVICES ended with status $status."
}

node() {
  follow airslot "$@" ${PLUGIN:+--plugin "$PLUGIN"}
}

# Runs a command until the channel ends.
follow() {
  "$@" &
  child=$!
  trap 'kill "$child" 2>/dev/null; wait "$child"; exit' INT TERM
  outlast_channel &
  wait $!
  kill "$child" 2>/dev/null
  wait "$child"
}

# Becomes the owner of ./results for good, since a compose file cannot say who that is.
results() {
  exec setpriv --reuid "$(stat -c %u /kept)" --regid "$(stat -c %g /kept)" --clear-groups sh "$0" keep
}

# Makes a new folder in ./results, and at the end fills it with what the channel wrote.
keep() {
  trap '' INT TERM # An interrupted run has results too.
  cd /kept || exit
  while name=$(date -u +%Y-%m-%dT%H-%M-%SZ) && [ -e "$name" ]; do sleep 1; done
  mkdir "$name" && echo "$name" >/state/folder || exit
  outlast_channel
  cp -R /results/. . || exit
  if ! rmdir "$name" 2>/dev/null && { [ -L latest ] || [ ! -e latest ]; }; then
    ln -sfn "$name" latest
  fi
}

outlast_channel() {
  mktemp /state/here.XXXXXX >/dev/null
  until [ -e /state/channel ]; do sleep 0.2; done
  flock -s 9 9</state/channel
}

all_have_started() {
  set -- /state/here.*
  [ $# -ge $((DEVICES + 3)) ] # With the access point, the broker and results.
}

within_time() {
  until "$@"; do
    [ -z "$stopped" ] && [ "$(date +%s)" -lt "$deadline" ] || return 1
    sleep 0.2
  done
}

"$@"
exit "$(cat /state/status 2>/dev/null || echo 1)"

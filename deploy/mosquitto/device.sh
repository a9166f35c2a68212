#!/bin/sh
# Adds a device's account and prints its new password, or removes it. Run in the broker's container.
set -eu
# shellcheck source=deploy/mosquitto/passwords.sh
. "$(dirname "$0")/passwords.sh"

fail() {
  printf 'error: %s\n' "$1" >&2
  exit 2
}

[ $# -eq 2 ] || fail "give an action and an asset's name, like: device.sh add pump-1"
name=$2
# The name is a level of a topic and a field of the password file.
case $name in
  '' | *[/+#:]* | *[[:space:][:cntrl:]]*) fail "a name cannot be empty or hold / + # : or a space" ;;
esac
if grep -Fqx "user $name" "$(dirname "$0")/acl"; then
  fail "$name has rights of its own in the access list; choose another name"
fi

# Two at once would each write the file without the other's account.
exec 9>"$PASSWORDS.lock"
flock 9

case $1 in
  add)
    password=$(new_password)
    set_account "$name" "$password"
    echo "$password"
    ;;
  remove)
    cut -d: -f1 "$PASSWORDS" | grep -Fqx -e "$name" || fail "$name has no account; check the name"
    set_account "$name"
    ;;
  *) fail "the action is add or remove" ;;
esac
kill -HUP "${BROKER_PID:-1}"

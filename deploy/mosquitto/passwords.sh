# shellcheck shell=sh
# Shared by secrets.sh and device.sh.

umask 077
SECRETS=${SECRETS:-/secrets}
PASSWORDS=$SECRETS/broker/passwords

# grep makes a short read fail, which the pipe would hide.
new_password() {
  od -An -N16 -tx1 /dev/urandom | tr -d ' \n' | grep -Ex '[0-9a-f]{32}'
}

# put FILE OWNER: replace FILE with standard input, whole or not at all.
put() {
  rm -f "$1.new"
  cat >"$1.new"
  chown "$2" "$1.new"
  sync "$1.new"
  mv "$1.new" "$1"
}

# set_account NAME [PASSWORD]: with no password, remove the account.
# mosquitto_passwd works on a scratch file, since it rewrites in place and would take the password
# as an argument, which every user of the host can read.
set_account() {
  scratch=$(mktemp)
  if [ $# -eq 2 ]; then
    printf '%s:%s\n' "$1" "$2" >"$scratch"
    mosquitto_passwd -U "$scratch"
  fi
  if [ -e "$PASSWORDS" ]; then
    NAME=$1 awk -F: '$1 "" != ENVIRON["NAME"] ""' "$PASSWORDS" >>"$scratch"
  fi
  put "$PASSWORDS" 1883:1883 <"$scratch"
  rm "$scratch"
}

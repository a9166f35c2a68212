#!/bin/sh
# Makes each password that the stack lacks, and gives the broker its accounts. Devices' are kept.
set -eu
# shellcheck source=deploy/mosquitto/passwords.sh
. "$(dirname "$0")/passwords.sh"

mkdir -p "$SECRETS/broker"
chown 1883:1883 "$SECRETS/broker"

# Each number is the `user` of a service in compose.yaml.
for entry in scheduler:10001 simulator:10002 operator:10003 grafana:472; do
  name=${entry%:*}
  if [ ! -s "$SECRETS/$name" ]; then
    password=$(new_password)
    echo "$password" | put "$SECRETS/$name" "${entry#*:}"
    echo "made the password of $name"
  fi
  if [ "$name" != grafana ]; then
    password=$(cat "$SECRETS/$name")
    set_account "$name" "$password"
  fi
done

#!/bin/sh
# Written by `oneway replay`. Run it as root on every host at the same time:
#   sh SCRIPT NODE      drop what NODE is not to hear; NODE defaults to this host's name
#   sh SCRIPT --undo    remove all that the script has added
# It drops every packet from those hosts, so log in from one that is not a node.
set -euf
node=${1-$(uname -n)}

# Prints the IPv4 and IPv6 addresses of the hosts given.
addresses() {
    for host do
        found=$(getent ahosts -- "$host") || { printf 'cannot find the address of %s\n' "$host" >&2; exit 1; }
        printf '%s\n' "$found" | awk '{ sub(/%.*/, "", $1); if (!seen[$1]++) print $1 }'
    done
}

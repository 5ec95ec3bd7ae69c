# shellcheck shell=sh disable=SC2154
if [ "$node" = --undo ]; then undo; exit; fi
known=no
for name do if [ "$name" = "$node" ]; then known=yes; fi; done
if [ $known = no ]; then printf 'say which node this host is, of: %s\n' "$*" >&2; exit 2; fi

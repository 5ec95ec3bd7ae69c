# shellcheck shell=sh
iptables -w -n -L INPUT >/dev/null # Stops here without root.

# The rules are in the chain ONEWAY, to which INPUT jumps first.
undo() {
    for tool in iptables ip6tables; do
        if "$tool" -w -n -L ONEWAY >/dev/null 2>&1; then
            while "$tool" -w -D INPUT -j ONEWAY 2>/dev/null; do :; done
            "$tool" -w -F ONEWAY
            "$tool" -w -X ONEWAY
        fi
    done
}

# Replaces the chain of the tool $1 in one step, with a rule for each address in $2.
replace() {
    [ -n "$2" ] || "$1" -w -n -L ONEWAY >/dev/null 2>&1 || return 0
    {
        printf '*filter\n:ONEWAY - [0:0]\n'
        for address in $2; do echo "-A ONEWAY ! -i lo -s $address -j DROP"; done
        echo COMMIT
    } | "$1-restore" -w --noflush
    "$1" -w -C INPUT -j ONEWAY 2>/dev/null || "$1" -w -I INPUT -j ONEWAY
}

drop_from() {
    senders=$(addresses "$@")
    replace iptables "$(echo "$senders" | grep -v :)"
    replace ip6tables "$(echo "$senders" | grep :)"
}

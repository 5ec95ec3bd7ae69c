# shellcheck shell=sh
# The rules are in the table `inet oneway`. Adding it first lets it be deleted whether or not it was there.
undo() {
    nft 'add table inet oneway; delete table inet oneway'
}

# Replaces the rules in one step.
drop_from() {
    senders=$(addresses "$@")
    {
        echo 'add table inet oneway'
        echo 'add chain inet oneway input { type filter hook input priority -10; }'
        echo 'flush chain inet oneway input'
        for address in $senders; do
            case $address in (*:*) family=ip6 ;; (*) family=ip ;; esac
            echo "add rule inet oneway input iif != lo $family saddr $address counter drop"
        done
    } | nft -f -
}

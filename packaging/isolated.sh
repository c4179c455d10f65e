#!/usr/bin/env bash
# Runs a command in an empty folder, with an empty home, no checkout on its path and no network.
set -euo pipefail
home=$(mktemp -d)
trap 'rm -rf "$home"' EXIT
cd "$home"
apart=(unshare --net)
[ "$(id -u)" = 0 ] || apart+=(--map-root-user)
if "${apart[@]}" true 2>/dev/null; then
    echo "Checking without a network."
else
    echo "This system allows no network namespace, so the check does NOT show that it works offline."
    apart=()
fi
"${apart[@]}" env -i HOME="$home" PATH=/usr/bin:/bin LANG=C.UTF-8 "$@"

#!/usr/bin/env bash
# What check_bundle.sh does on its display: use_bundle.sh PROGRAM RECORDING PICTURE
set -euo pipefail
megviewer=$1 picture=$3 pid=
cp "$2" a_raw.fif
cp "$2" b_raw.fif

finish() {
    local code=$?
    [ -z "$picture" ] || import -window root "$picture"
    [ -z "$pid" ] || kill "$pid" 2>/dev/null || true
    [ $code = 0 ] || { echo "The bundle FAILED."; cat errors.txt .local/share/megviewer/*.log; }
}
trap finish EXIT
exec 2>errors.txt

"$megviewer" clean a_raw.fif -o clean_raw.fif --report report.html | grep 'ocular: component'
"$megviewer" page a_raw.fif -o page.pdf
echo '{"format": "megviewer-recipe", "version": 1,
    "steps": [{"step": "decompose", "id": 0, "method": "ica"}]}' >r.json
"$megviewer" apply r.json '?_raw.fif' -o batch --jobs 2
env -u DISPLAY TMPDIR="$PWD" "$megviewer" --demo | grep 'ocular: component'

until_true() {
    local deadline=$((SECONDS + 90))
    until "$@"; do
        [ $SECONDS -lt $deadline ] || { echo "This never worked: $*" >&2; exit 1; }
        sleep 1
    done
}
# There is no window manager, so the keys go to the window that is named.
focus() { timeout 5 xdotool search --onlyvisible --name "$1" windowfocus --sync 2>/dev/null; }
press() { until_true focus "$1" && xdotool key --delay 300 "${@:2}"; }
save_as() {
    press '^Save the' ctrl+a && xdotool type "$PWD/$1" && xdotool key Return
    until_true test -s "$1"
}
table_has_probabilities() {
    rm -f table.csv
    press a_raw.fif alt+f Up Up Up Up Right Up Up Return # File, Export, Table
    press '^MEGViewer$' t a b Return
    # While the fit is still being measured there is no table, and so no dialog.
    timeout 15 xdotool search --sync --onlyvisible --name '^Save the' >/dev/null || return 1
    save_as table.csv
    grep -Eq ',ocular,(0\.[5-9][0-9]*|1\.0)(,[0-9.e-]+){7}' table.csv
}

"$megviewer" a_raw.fif &
pid=$!
press a_raw.fif ctrl+f
press 'a_raw.fif •' Delete ctrl+e
save_as window_raw.fif
"$megviewer" clean window_raw.fif -o again_raw.fif | grep 'ocular: none found'
press a_raw.fif ctrl+z F7 ctrl+5 ctrl+r F8 ctrl+t ctrl+t
until_true table_has_probabilities
grep -q 'P(ocular)' table.csv
[ ! -s errors.txt ]
echo "The bundle works."

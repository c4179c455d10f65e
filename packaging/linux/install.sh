#!/usr/bin/env bash
# Adds this bundle, where it lies, to the user's application menu and file associations.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
install -Dm644 "$here/megviewer.svg" "$data/icons/hicolor/scalable/apps/megviewer.svg"
install -Dm644 "$here/megviewer.xml" "$data/mime/packages/megviewer.xml"
mkdir -p "$data/applications"
{ grep -v '^Exec=' "$here/megviewer.desktop"; echo "Exec=\"$here/megviewer\" %f"; } >"$data/applications/megviewer.desktop"
if command -v update-mime-database >/dev/null; then update-mime-database "$data/mime"; fi
if command -v update-desktop-database >/dev/null; then update-desktop-database "$data/applications"; fi
echo "MEGViewer is in the application menu."

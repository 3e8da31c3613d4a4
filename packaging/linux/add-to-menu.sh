#!/bin/sh
# Add this bundle, from where it now lies, to your applications menu and to "Open with" for DICOM.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons/hicolor/scalable/apps"
cp "$here/unspeckle.svg" "$data/icons/hicolor/scalable/apps/"
# Desktop entries escape twice: once inside the quotes, and once as a string.
program=$(printf '%s' "$here/unspeckle" | sed -e 's/["`$\\]/\\&/g' -e 's/\\/\\\\/g' -e 's/%/%%/g')
{
  grep -v '^Exec=' "$here/unspeckle.desktop"
  printf 'Exec="%s" %%f\n' "$program"
} > "$data/applications/unspeckle.desktop"
if command -v update-desktop-database > /dev/null; then
  update-desktop-database "$data/applications"
fi
echo "Added $data/applications/unspeckle.desktop"

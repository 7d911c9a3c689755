#!/usr/bin/env bash
# Builds the portable zip and the installer into target/packages, on Debian.
# Needs a compiler as cargo.sh describes, and gcc-mingw-w64-x86-64, nsis, zip, imagemagick and python3.
set -euo pipefail
cd "$(dirname "$0")/../.."
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
files=$work/Multidrop
mkdir -p "$files" "$target/packages"

convert assets/icon.png -define icon:auto-resize=64,48,32,24,16 "$work/icon.ico"
cat > "$work/program.rc" <<RESOURCES
1 ICON "$work/icon.ico"
1 VERSIONINFO FILEVERSION ${version//./,},0 PRODUCTVERSION ${version//./,},0 FILETYPE 1 {
  BLOCK "StringFileInfo" { BLOCK "040904B0" {
    VALUE "FileDescription", "Multidrop"
    VALUE "ProductName", "Multidrop"
    VALUE "FileVersion", "$version"
    VALUE "ProductVersion", "$version"
    VALUE "LegalCopyright", "The Multidrop authors; MIT licence"
  } }
  BLOCK "VarFileInfo" { VALUE "Translation", 0x409, 1200 }
}
RESOURCES
x86_64-w64-mingw32-windres "$work/program.rc" "$work/program.o"
for program in multidrop multidrop-cli; do
  packaging/windows/cargo.sh rustc --release --bin $program -- -C "link-arg=$work/program.o"
  cp "$target/windows/x86_64-pc-windows-gnu/release/$program.exe" "$files"
done
cp -r docs "$files"
sed 's|(LICENSE)|(LICENSE.txt)|; s|(assets/fonts)|(THIRD-PARTY.txt)|' README.md > "$files/README.md"
cp LICENSE "$files/LICENSE.txt"
python3 packaging/notices.py x86_64-pc-windows-gnu > "$files/THIRD-PARTY.txt"

name=$target/packages/multidrop-$version-windows
rm -f "$name.zip"
(cd "$work" && zip -qr "$name.zip" Multidrop)
find "$files" -type f -printf 'Delete "$INSTDIR/%P"\n' | tr / '\\' > "$work/removals.nsh"
makensis -V2 -DVERSION="$version" -DFILES="$files" -DICON="$work/icon.ico" \
  -DREMOVALS="$work/removals.nsh" -DOUT="$name-setup.exe" packaging/windows/installer.nsi
ls "$name"*

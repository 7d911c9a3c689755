#!/usr/bin/env bash
# Builds target/packages/multidrop_VERSION_ARCH.deb. Needs dpkg-dev and python3.
set -euo pipefail
cd "$(dirname "$0")/../.."
umask 022
target=${CARGO_TARGET_DIR:-target}
cargo build --locked --release --bins
cli=$target/release/multidrop-cli
version=$("$cli" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
share=$root/usr/share

install -Dt "$root/usr/bin" "$target/release/multidrop" "$cli"
install -Dm644 -t "$share/applications" packaging/linux/multidrop.desktop
install -Dm644 -t "$share/mime/packages" packaging/linux/multidrop.xml
install -Dm644 assets/icon.svg "$share/icons/hicolor/scalable/apps/multidrop.svg"
install -Dm644 -t "$share/man/man1" packaging/linux/multidrop.1
"$cli" man-pages "$share/man/man1"
gzip -9n "$share"/man/man1/*.1
while read -r shell path; do
  "$cli" completions "$shell" | install -Dm644 /dev/stdin "$share/$path"
done <<'SHELLS'
bash bash-completion/completions/multidrop-cli
zsh zsh/vendor-completions/_multidrop-cli
fish fish/vendor_completions.d/multidrop-cli.fish
SHELLS
install -Dm644 LICENSE "$share/doc/multidrop/copyright"
cp -r docs "$share/doc/multidrop"
sed 's|(LICENSE)|(copyright)|; s|(assets/fonts)|(THIRD-PARTY.txt)|' README.md > "$share/doc/multidrop/README.md"
python3 packaging/notices.py "$(rustc --print host-tuple)" > "$share/doc/multidrop/THIRD-PARTY.txt"

mkdir "$work/debian" "$root/DEBIAN"
touch "$work/debian/control"
linked=$(cd "$work" && dpkg-shlibdeps -O "$root"/usr/bin/* | cut -d= -f2-)
# Opened at run time, so dpkg-shlibdeps cannot see them.
loaded="libgl1, libegl1, libx11-6, libx11-xcb1, libxcursor1, libxi6, libxkbcommon0, libxkbcommon-x11-0"
cat > "$root/DEBIAN/control" <<CONTROL
Package: multidrop
Version: $version
Architecture: $architecture
Maintainer: The Multidrop authors
Section: electronics
Priority: optional
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: $linked, $loaded
Recommends: xdg-desktop-portal | zenity, libwayland-client0, libwayland-egl1
Description: commission Modbus devices
 Scans an RS-485 line, gives new units their addresses, reads, sets and trends
 registers by name, and writes a commissioning report.
CONTROL
mkdir -p "$target/packages"
dpkg-deb --root-owner-group --build "$root" "$target/packages/multidrop_${version}_$architecture.deb"

#!/usr/bin/env bash
# Runs a cargo command for Windows on Debian, such as `cargo.sh check`.
# With rustup's target installed it uses that. Otherwise it builds the standard library with
# Debian's compiler: apt-get install rustc-web cargo-web rust-web-src gcc-mingw-w64-x86-64
set -euo pipefail
cd "$(dirname "$0")/../.."
target=x86_64-pc-windows-gnu
command=$1
shift
options=(--locked --target "$target" --target-dir "${CARGO_TARGET_DIR:-target}/windows")
if rustup target list --installed 2>/dev/null | grep -qx "$target"; then
  exec cargo "$command" "${options[@]}" "$@"
fi
RUSTC=/usr/bin/rustc RUSTC_BOOTSTRAP=1 exec /usr/bin/cargo "$command" -Zbuild-std=std,panic_unwind "${options[@]}" "$@"

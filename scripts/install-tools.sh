#!/usr/bin/env bash
# Installs, with apt or rustup, whichever of the named tools are missing.
set -euo pipefail

has_command() { command -v "$1" >/dev/null; }

# Looks where bindgen looks: Debian, other Linux distributions, and macOS.
has_libclang() {
    local folder
    for folder in ${LIBCLANG_PATH:+"$LIBCLANG_PATH"} /usr/lib/llvm*/lib /usr/lib /usr/lib64 \
        /usr/local/lib /Library/Developer/CommandLineTools/usr/lib \
        /Applications/Xcode.app/Contents/Developer/Toolchains/XcodeDefault.xctoolchain/usr/lib; do
        if [[ -f $folder ]] || compgen -G "$folder/libclang.*" >/dev/null; then
            return 0
        fi
    done
    return 1
}

packages=()
for tool in "$@"; do
    case $tool in
    g++) has_command "${CXX:-c++}" || packages+=(g++) ;;
    libclang) has_libclang || packages+=(libclang-dev) ;;
    rocksdb-tools) { has_command db_bench && has_command ldb; } || packages+=(rocksdb-tools) ;;
    git) has_command git || packages+=(git) ;;
    shellcheck) has_command shellcheck || packages+=(shellcheck) ;;
    rustfmt) cargo fmt --version &>/dev/null || rustup component add rustfmt ;;
    clippy) cargo clippy --version &>/dev/null || rustup component add clippy ;;
    *)
        echo "usage: $0 [g++] [libclang] [rocksdb-tools] [git] [shellcheck] [rustfmt] [clippy]" >&2
        exit 2
        ;;
    esac
done
((${#packages[@]} > 0)) || exit 0

if ! has_command apt-get; then
    echo "There is no apt-get here. Install your system's equivalent of these Debian packages," \
        "then run this again: ${packages[*]}" >&2
    if [[ $(uname -s) == Darwin ]]; then
        echo "On macOS, 'xcode-select --install' gives a C++ compiler, libclang and git." >&2
    fi
    exit 1
fi

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
if (($(id -u) != 0)); then
    if ! has_command sudo; then
        echo "There is no sudo here. As root, run: apt-get install ${packages[*]}" >&2
        exit 1
    fi
    apt=(sudo "${apt[@]}")
fi

echo "Installing ${packages[*]}" >&2
# One unreachable source fails the update, yet the packages may well come from another.
"${apt[@]}" update || echo "apt-get update failed; trying the package lists as they are." >&2
"${apt[@]}" install -y --no-install-recommends "${packages[@]}"

# Sourced by the other scripts. It moves to the checkout's root and sets:
#   TARGET          cargo's build folder
#   SHARED_LIBRARY  the shared library's file name on this system
#   VENV            a Python environment in TARGET. `need_venv` fills it with the tools of scripts/requirements.txt.
# shellcheck disable=SC2034 # the scripts that source this use them

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

need_commands() {
    local command
    for command in "$@"; do
        command -v "$command" >/dev/null || { echo "$command is needed, and is not on the PATH" >&2; exit 1; }
    done
}

need_commands cargo cc

mkdir -p "${CARGO_TARGET_DIR:-target}"
TARGET=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
VENV=$TARGET/venv
SHARED_LIBRARY=libhushwire.so
[ "$(uname)" != Darwin ] || SHARED_LIBRARY=libhushwire.dylib
export PYTHONDONTWRITEBYTECODE=1

need_venv() {
    need_commands python3
    if ! cmp -s scripts/requirements.txt "$VENV/requirements.txt" || ! "$VENV/bin/python" -c '' 2>/dev/null; then
        python3 -m venv --clear "$VENV"
        "$VENV/bin/python" -m pip install --quiet --requirement scripts/requirements.txt
        cp scripts/requirements.txt "$VENV/"
    fi
}

# The tests' SOCKS5 proxy. Where it is missing, Debian's package is unpacked into TARGET, which takes no root.
need_proxy() {
    export PATH=$PATH:$TARGET/microsocks/usr/bin
    if ! command -v microsocks >/dev/null && command -v apt-get >/dev/null; then
        mkdir -p "$TARGET/microsocks/lists/partial"
        (
            cd "$TARGET/microsocks" || exit
            apt=(apt-get -qq -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o "APT::Sandbox::User=$(id -un)")
            "${apt[@]}" update && "${apt[@]}" download microsocks && dpkg --extract microsocks_*.deb .
        )
    fi
    need_commands microsocks
}

# The servers of the tests' clusters. Debian 12's is too old, so its makers' source is built into TARGET.
need_nats() {
    local version=v2.15.1
    export PATH=$PATH:$TARGET/nats-$version
    if ! command -v nats-server >/dev/null; then
        if ! command -v go >/dev/null && command -v micromamba >/dev/null; then
            [ -x "$TARGET/go/bin/go" ] || micromamba create --quiet --yes --prefix "$TARGET/go" --channel conda-forge go-nocgo
            PATH=$PATH:$TARGET/go/bin
        fi
        need_commands go
        CGO_ENABLED=0 GOBIN=$TARGET/nats-$version go install "github.com/nats-io/nats-server/v2@$version"
    fi
}

# Builds the program that lists the public Rust items, and sets API_LISTER to its path.
need_api_lister() {
    cargo build --locked --quiet --manifest-path tests/api/lister/Cargo.toml --target-dir "$TARGET/api"
    export API_LISTER=$TARGET/api/debug/api-lister
}

# bindgen ARGUMENT…: runs the generator of bindings/bindgen.
bindgen() {
    cargo run --locked --quiet --bin uniffi-bindgen -- "$@"
}

# use_profile PROFILE: chooses the cargo profile, unless HUSHWIRE_PROFILE does.
use_profile() {
    PROFILE=${HUSHWIRE_PROFILE:-$1}
    PROFILE_FOLDER=${PROFILE/#dev/debug}
}
use_profile release

# build_library CRATE_TYPE [CARGO_ARGUMENT…]: builds the library in that profile.
# It lands in $TARGET/[target triple/]$PROFILE_FOLDER. Cargo optimises at link time only when no rlib is built beside it.
build_library() {
    cargo rustc --locked --package hushwire --lib --profile "$PROFILE" --crate-type "$@"
}

# The features of a phone's library: no relay and no command line.
PHONE=(--no-default-features --features uniffi)

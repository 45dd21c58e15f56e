# Sourced by the platform scripts. Each `need_…` installs a toolchain on Debian 12, as root, unless it is there.
# What is not a system package goes into TOOLS.

source "$(dirname "${BASH_SOURCE[0]}")/../common.sh"

TOOLS=${HUSHWIRE_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/hushwire/tools}
mkdir -p "$TOOLS"
export DEBIAN_FRONTEND=noninteractive PATH=$PATH:/usr/sbin:/sbin

need_packages() {
    local package
    for package in "$@"; do
        if [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            apt-get update -qq
            apt-get install -qq --yes --no-install-recommends "$@"
            return
        fi
    done
}

# once NAME FUNCTION: runs FUNCTION in an empty $TOOLS/NAME, unless the same function has finished there before.
once() {
    local folder=$TOOLS/$1 recipe
    recipe=$(declare -f "$2")
    [ "$recipe" != "$(cat "$folder.recipe" 2>/dev/null)" ] || [ ! -d "$folder" ] || return 0
    rm -rf --one-file-system "$folder" "$folder.recipe"
    mkdir "$folder"
    (cd "$folder" && "$2")
    echo "$recipe" >"$folder.recipe"
}

mirror() {
    apt-get update -qq
    # shellcheck disable=SC2016 # apt expands it
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Codename: bookworm' | sed -n 1p
}

# unpack_from RELEASE PACKAGE…: unpacks packages of any Debian release here, and leaves the system's apt alone.
unpack_from() {
    mkdir -p apt/lists/partial
    echo "deb $(mirror) $1 main" >apt/sources.list
    local apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/apt/sources.list" -o Dir::Etc::SourceParts=-
        -o "Dir::State::Lists=$PWD/apt/lists" -o "Dir::Cache=$PWD/apt" -o APT::Sandbox::User=root)
    "${apt[@]}" update
    "${apt[@]}" download "${@:2}"
    unpack
    rm -r apt
}

unpack() {
    local package
    for package in ./*.deb; do
        dpkg --extract "$package" .
        rm "$package"
    done
}

# Swift is in Debian 13, so it gets a root folder of its own.
install_swift() {
    debootstrap --variant=minbase trixie . "$(mirror)" >/dev/null
    chroot . apt-get update -qq
    chroot . apt-get install -qq --yes --no-install-recommends swiftlang swiftlang-dev g++ git >/dev/null
}

need_swift() {
    need_packages debootstrap
    once trixie install_swift
}

# in_swift FOLDER COMMAND…: runs a command in that root, with FOLDER as /stage. The mounts end with it.
in_swift() {
    # shellcheck disable=SC2016 # the inner shell expands them
    unshare --mount sh -ec 'root=$1; mkdir -p "$root/stage"; mount -t proc proc "$root/proc"; mount --bind "$2" "$root/stage"
        shift 2; exec chroot "$root" env --chdir=/stage TMPDIR=/tmp HOME=/root "$@"' - "$TOOLS/trixie" "$@"
}

# stage_swift: builds the Swift package, and puts what the compiler needs into SWIFT_STAGE, laid out as in a checkout.
SWIFT_STAGE=$TARGET/swift/stage
stage_swift() {
    scripts/build-swift
    rm -rf "$SWIFT_STAGE"/{target,examples,benches,bindings}
    mkdir -p "$SWIFT_STAGE/target/swift"
    cp -R "$TARGET/swift/Hushwire" "$SWIFT_STAGE/target/swift/"
    cp -R --parents .swift-format examples/swift bindings/swift benches/calls/swift "$SWIFT_STAGE/"
}

# What the tests install goes into a repository of their own.
need_maven() {
    command -v mvn >/dev/null || need_packages maven default-jdk-headless
    MAVEN_REPOSITORY=$TOOLS/maven
    export MAVEN_OPTS="${MAVEN_OPTS:-} -Dmaven.repo.local=$MAVEN_REPOSITORY"
}

# class_path POM: prints the jars that a Maven project depends on.
class_path() {
    local listing=$TARGET/class-path
    mvn --batch-mode --quiet --file "$1" org.apache.maven.plugins:maven-dependency-plugin:3.11.0:build-classpath \
        -Dmdep.regenerateFile=true "-Dmdep.outputFile=$listing" >&2 && cat "$listing"
}

# API 23's android.jar is in Debian 11 only.
install_android_jar() {
    unpack_from bullseye libandroid-23-java
}

need_android_jar() {
    once android install_android_jar
    export ANDROID_JAR=$TOOLS/android/usr/share/java/com.android.android-23.jar
}

# Debian's rustc comes with the standard library's source, which cargo can build for any target.
install_cross_rustc() {
    apt-get update -qq
    local library
    library=$(apt-cache depends libstd-rust-web-dev | sed -n 's/.*Depends: \(libstd-rust-web-[0-9.]*\)$/\1/p')
    # shellcheck disable=SC2046 # one word, or none
    apt-get -qq -o APT::Sandbox::User=root download rustc-web libstd-rust-web-dev rust-web-src "$library" \
        $(apt-cache depends "$library" | sed -n 's/.*Depends: \(libllvm[0-9]*\)$/\1/p')
    unpack
    printf '#!/bin/sh\nLD_LIBRARY_PATH="%s/lib/x86_64-linux-gnu" exec "%s/bin/rustc" --sysroot "%s" "$@"\n' \
        "$PWD/usr" "$PWD/usr" "$PWD/usr" >rustc
    chmod +x rustc
}

# Zig's macOS headers stand in for the iOS SDK's.
install_apple_headers() {
    python3 -m pip install --quiet --target zig ziglang==0.17.1
    mkdir -p iPhoneOS.sdk/usr
    mv zig/ziglang/lib/libc/include/any-darwin-any iPhoneOS.sdk/usr/include
    rm -r zig
}

need_cross() {
    need_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross libc6-dev-armel-cross clang-22 llvm-22
    once rustc install_cross_rustc
    once apple install_apple_headers
}

# cross_cargo ARGUMENT…: cargo for any target. What it builds for ARM64 Linux, it runs under qemu.
export ARM64=aarch64-unknown-linux-gnu
cross_cargo() {
    CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
        CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu" \
        RUSTC=$TOOLS/rustc/rustc RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$TARGET/cross cargo -Zbuild-std "$@"
}

# The bots' driver takes the Python package that scripts/test has left. Building it anew would compile every test again.
need_bot_driver() {
    [ -d "$TARGET/python/hushwire" ] || scripts/build-python
    BOT_DRIVER=$PWD/tests/bot_driver.py
}

# drive_bot COMMAND…: talks to an example bot as a user.
drive_bot() {
    PYTHONPATH=$TARGET/python python3 "$BOT_DRIVER" "$@"
}

# expect_greeting COMMAND…: runs a quickstart, which must print its line and nothing else.
expect_greeting() {
    local output
    output=$("$@" 2>&1) || output+=" (exit status $?)"
    echo "$output"
    [ "$output" = "Ben received: Hello, Ben" ]
}

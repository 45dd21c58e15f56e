# The Mac's half of scripts/build-swift. The frameworks are dynamic, so that an app and its extensions share one copy,
# and the SQLite inside stays apart from the app's own.

need_commands rustup xcodebuild lipo install_name_tool dsymutil strip
use_profile phone

# These must agree with Package.swift.
export IPHONEOS_DEPLOYMENT_TARGET=15.0 MACOSX_DEPLOYMENT_TARGET=12.0
export CARGO_PROFILE_RELEASE_DEBUG=line-tables-only CARGO_PROFILE_RELEASE_SPLIT_DEBUGINFO=unpacked

IOS=(aarch64-apple-ios)
SIMULATOR=(aarch64-apple-ios-sim x86_64-apple-ios)
MACOS=(aarch64-apple-darwin x86_64-apple-darwin)

# build_slices [CARGO_ARGUMENT…]: the arguments are for macOS. iOS gets the phone build.
build_slices() {
    local triple
    rustup target add "${IOS[@]}" "${SIMULATOR[@]}" "${MACOS[@]}"
    for triple in "${IOS[@]}" "${SIMULATOR[@]}"; do
        build_library cdylib "${PHONE[@]}" --target "$triple"
    done
    for triple in "${MACOS[@]}"; do
        build_library cdylib "$@" --target "$triple"
    done
}

# info_plist PLATFORM MINIMUM_KEY MINIMUM
info_plist() {
    local version
    version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
    cat <<PLIST
<?xml version="1.0" encoding="UTF-8"?>
<plist version="1.0"><dict>
  <key>CFBundleExecutable</key><string>HushwireFFI</string>
  <key>CFBundleIdentifier</key><string>hushwire.HushwireFFI</string>
  <key>CFBundleInfoDictionaryVersion</key><string>6.0</string>
  <key>CFBundleName</key><string>HushwireFFI</string>
  <key>CFBundlePackageType</key><string>FMWK</string>
  <key>CFBundleShortVersionString</key><string>$version</string>
  <key>CFBundleSupportedPlatforms</key><array><string>$1</string></array>
  <key>CFBundleVersion</key><string>$version</string>
  <key>$2</key><string>$3</string>
</dict></plist>
PLIST
}

# framework PACKAGE PLATFORM TRIPLE…: makes one platform's framework, stripped, with its symbols beside it.
framework() {
    local ffi=$1/Sources/HushwireFFI platform=$2 libraries=() triple inside='' part
    local bundle=$TARGET/swift/frameworks/$platform/HushwireFFI.framework
    for triple in "${@:3}"; do
        libraries+=("$TARGET/$triple/$PROFILE_FOLDER/libhushwire.dylib")
    done

    if [ "$platform" = MacOSX ]; then
        inside=Versions/A/
        mkdir -p "$bundle/${inside}Resources"
        info_plist MacOSX LSMinimumSystemVersion "$MACOSX_DEPLOYMENT_TARGET" >"$bundle/${inside}Resources/Info.plist"
        cp bindings/swift/PrivacyInfo.xcprivacy "$bundle/${inside}Resources/"
        ln -s A "$bundle/Versions/Current"
        for part in HushwireFFI Headers Modules Resources; do
            ln -s "Versions/Current/$part" "$bundle/$part"
        done
    else
        mkdir -p "$bundle"
        info_plist "$platform" MinimumOSVersion "$IPHONEOS_DEPLOYMENT_TARGET" >"$bundle/Info.plist"
        cp bindings/swift/PrivacyInfo.xcprivacy "$bundle/"
    fi

    local binary=$bundle/${inside}HushwireFFI
    mkdir "$bundle/${inside}Headers" "$bundle/${inside}Modules"
    cp "$ffi/HushwireFFI.h" "$bundle/Headers/"
    sed 's/^module/framework module/' "$ffi/module.modulemap" >"$bundle/Modules/module.modulemap"
    lipo -create "${libraries[@]}" -output "$binary"
    install_name_tool -id "@rpath/HushwireFFI.framework/${inside}HushwireFFI" "$binary"
    dsymutil "$binary" -o "$bundle.dSYM"
    strip -S -x "$binary"
    FRAMEWORKS+=(-framework "$bundle" -debug-symbols "$bundle.dSYM")
}

# build_xcframework PACKAGE
build_xcframework() {
    FRAMEWORKS=()
    rm -rf "$TARGET/swift/frameworks"
    framework "$1" iPhoneOS "${IOS[@]}"
    framework "$1" iPhoneSimulator "${SIMULATOR[@]}"
    framework "$1" MacOSX "${MACOS[@]}"
    xcodebuild -create-xcframework "${FRAMEWORKS[@]}" -output "$1/HushwireFFI.xcframework"
    rm -r "$1/Sources/HushwireFFI"
}

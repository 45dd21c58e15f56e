// swift-tools-version: 5.9
// scripts/build-swift completes this package with the generated sources and the library.

import PackageDescription

#if os(Linux)
    let library = Target.systemLibrary(name: "HushwireFFI")
    let linking: [LinkerSetting] = [
        .unsafeFlags(["-L", Context.packageDirectory + "/Sources/HushwireFFI"]),
        .linkedLibrary("hushwire_ffi"),
    ]
#else
    let library = Target.binaryTarget(name: "HushwireFFI", path: "HushwireFFI.xcframework")
    let linking: [LinkerSetting] = []
#endif

let package = Package(
    name: "Hushwire",
    platforms: [.iOS(.v15), .macOS(.v12)],
    products: [.library(name: "Hushwire", targets: ["Hushwire"])],
    targets: [
        library,
        .target(name: "HushwireCore", dependencies: ["HushwireFFI"], linkerSettings: linking),
        .target(name: "Hushwire", dependencies: ["HushwireCore"]),
        .testTarget(name: "HushwireTests", dependencies: ["Hushwire"]),
    ]
)

// swift-tools-version: 6.0

import PackageDescription

let package = Package(
    name: "examples",
    platforms: [.macOS(.v12)],
    dependencies: [.package(path: "../../target/swift/Hushwire")],
    targets: [
        .executableTarget(name: "quickstart", dependencies: ["Hushwire"]),
        .executableTarget(name: "bot", dependencies: ["Hushwire"]),
    ]
)

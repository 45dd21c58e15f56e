// swift-tools-version: 6.0

import PackageDescription

let package = Package(
    name: "calls",
    platforms: [.macOS(.v12)],
    dependencies: [.package(path: "../../../target/swift/Hushwire")],
    targets: [.executableTarget(name: "calls", dependencies: ["Hushwire"])]
)

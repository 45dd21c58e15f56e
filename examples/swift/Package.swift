// swift-tools-version: 6.0

import PackageDescription

let package = Package(
    name: "quickstart",
    platforms: [.macOS(.v12)],
    dependencies: [.package(path: "../../target/swift/Hushwire")],
    targets: [.executableTarget(name: "quickstart", dependencies: ["Hushwire"])]
)

import Foundation
import Hushwire
import XCTest

let storeKey = Data(repeating: 7, count: 32)

/// Ann and Ben, who are contacts, and their relay.
struct Pair {
    let folder = FileManager.default.temporaryDirectory.appendingPathComponent(UUID().uuidString).path
    let relay: Relay
    let ann: Client
    let ben: Client
    let annAddress: String
    let benAddress: String

    init(for test: XCTestCase) async throws {
        relay = try await Relay.start(dataDir: folder + "/relay")
        ann = try await Self.create(folder + "/ann", relay)
        ben = try await Self.create(folder + "/ben", relay)
        try await ann.network.start()
        try await ben.network.start()
        benAddress = try await ann.contacts.add(contact: ben.identity.get().contact).address
        annAddress = try await ben.first {
            if case .contactRequested(let request) = $0 { request.address } else { nil }
        }
        try await ben.contacts.accept(address: annAddress)
        _ = try await ann.first { if case .contactConnected = $0 { true } else { nil } }

        test.addTeardownBlock { [self] in
            for open in [ann, ben, relay] as [any Handle] { await open.close() }
            try FileManager.default.removeItem(atPath: folder)
        }
    }

    private static func create(_ folder: String, _ relay: Relay) async throws -> Client {
        let identity = try await Library.crypto.generateKeys(bits: 2048).privateKey
        return try await Client.create(dataDir: folder, relays: [relay.url], key: storeKey, privateKey: identity)
    }

    @discardableResult
    func send(_ text: String) async throws -> String {
        try await ann.messages.send(conversation: benAddress, text: text).id
    }
}

struct StreamEnded: Error {}

extension Client {
    func first<T>(_ pick: (Event) async throws -> T?) async throws -> T {
        for await event in events() {
            if let picked = try await pick(event) { return picked }
        }
        throw StreamEnded()
    }

    func receive() async throws -> Message {
        try await first { if case .messageReceived(let received) = $0 { received.message } else { nil } }
    }
}

func failure(of work: () async throws -> Void) async -> HushwireError? {
    do {
        try await work()
        return nil
    } catch {
        return error as? HushwireError
    }
}

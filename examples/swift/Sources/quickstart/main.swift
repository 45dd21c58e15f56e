// Two accounts talk through an embedded relay.

import Foundation
import Hushwire

let folder = FileManager.default.temporaryDirectory.appendingPathComponent(UUID().uuidString).path
let relay = try await Relay.start(dataDir: "\(folder)/relay")
let ann = try await Client.create(dataDir: "\(folder)/ann", relays: [relay.url], password: "ann's word")
let ben = try await Client.create(dataDir: "\(folder)/ben", relays: [relay.url], password: "ben's word")
try await ann.network.start()
try await ben.network.start()

let contact = try await ann.contacts.add(contact: ben.identity.get().contact)
try await ann.messages.send(conversation: contact.address, text: "Hello, Ben")

for await event in ben.events() {
    if case .contactRequested(let request) = event {
        try await ben.contacts.accept(address: request.address)
    } else if case .messageReceived(let received) = event {
        print("Ben received:", received.message.text)
        break
    }
}

await ann.close()
await ben.close()
await relay.close()
try FileManager.default.removeItem(atPath: folder)

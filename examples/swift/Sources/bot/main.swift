// A bot that answers each text in its groups, and sends each file back: bot DATA_DIR RELAY_URL. Its password is in
// BOT_PASSWORD. It prints its contact string, and serves until it is stopped.

import Foundation
import Hushwire

func handle(_ bot: Client, _ event: Event, files: String) async throws {
    switch event {
    case .contactRequested(let request):
        try await bot.contacts.accept(address: request.address)
    case .groupInvited(let invited):
        try await bot.groups.join(id: invited.group.id)
    case .messageReceived(let received) where received.message.kind == .text:
        let message = received.message
        guard message.conversationKind == .group else { return }
        try await bot.messages.send(
            conversation: message.conversation, text: "You said: \(message.text)", replyTo: message.id)
    case .fileOffered(let offered) where offered.transfer.conversationKind == .group:
        // The name and the id are the sender's choice, so neither goes into the path.
        try await bot.files.accept(id: offered.transfer.id, path: "\(files)/\(offered.transfer.sequence)")
    case .fileCompleted(let completed) where !completed.transfer.outgoing:
        let file = completed.transfer
        try await bot.files.send(conversation: file.conversation, path: file.path, name: file.name, type: file.type)
    default:
        break
    }
}

func complain(_ text: String) {
    FileHandle.standardError.write(Data("\(text)\n".utf8))
}

guard CommandLine.arguments.count == 3, let password = ProcessInfo.processInfo.environment["BOT_PASSWORD"] else {
    complain("Usage: BOT_PASSWORD=... bot DATA_DIR RELAY_URL")
    exit(1)
}
let (folder, relay) = (CommandLine.arguments[1], CommandLine.arguments[2])
do {
    try FileManager.default.createDirectory(atPath: "\(folder)/files", withIntermediateDirectories: true)
    let bot = try await Client.create(
        dataDir: "\(folder)/account", relays: [relay], password: password, openIfExists: true)
    try await bot.network.start()
    try await bot.network.waitReady(timeoutMs: 30_000)
    // `print` would keep it in a buffer when the output is a pipe.
    FileHandle.standardOutput.write(Data("\(try await bot.identity.get().contact)\n".utf8))
    for await event in bot.events() {
        // One event that cannot be answered must not stop the bot.
        do { try await handle(bot, event, files: "\(folder)/files") } catch { complain("\(error)") }
    }
} catch {
    complain("\(error)")
    exit(1)
}

import Foundation
import Hushwire
import XCTest

final class HushwireTests: XCTestCase {
    func testAConversationKeepsEveryCharacter() async throws {
        let pair = try await Pair(for: self)
        let text = "\u{FEFF}nul \0 and crab 🦀"
        let id = try await pair.send(text)
        let message = try await pair.ben.receive()
        XCTAssertEqual(Array(message.text.utf8), Array(text.utf8))
        XCTAssertEqual([message.id, message.sender], [id, pair.annAddress])

        try await pair.ben.messages.send(conversation: message.conversation, text: "answer", replyTo: id)
        let answer = try await pair.ann.receive()
        let history = try await pair.ann.messages.list(limit: 5).messages
        XCTAssertEqual(answer.replyTo, id)
        XCTAssertEqual(history.map(\.id), [id, answer.id])

        struct Reply: Decodable { let result: Messages }
        let json = try await pair.ann.call("messages.list")
        XCTAssertEqual(try JSONDecoder().decode(Reply.self, from: Data(json.utf8)).result.messages.last, answer)
    }

    func testAListenerIsAnObjectThatCloses() async throws {
        let pair = try await Pair(for: self)
        let listener = try await pair.ben.payloads.listen(type: 7)
        let ben = try await pair.ben.identity.get().address
        try await pair.ann.payloads.send(contact: ben, type: 7, data: Data([0, 255]))
        var heard: Payload?
        for await case .payloadReceived(let event) in pair.ben.events() {
            heard = event.payload
            break
        }
        XCTAssertEqual(heard?.data, Data([0, 255]))
        await listener.close()
        let again = try await listener.call("handle.close")
        XCTAssertTrue(again.contains("invalid_handle"))
    }

    func testAGroupAChannelAndACipher() async throws {
        let pair = try await Pair(for: self)
        let group = try await pair.ann.groups.create(name: "crew", members: [pair.benAddress])
        try await pair.ann.messages.send(conversation: group.id, text: "to the group")
        let invited = try await pair.ben.first { if case .groupInvited(let event) = $0 { event.group } else { nil } }
        XCTAssertEqual(invited.state, .invited)
        try await pair.ben.groups.join(id: invited.id)
        let first = try await pair.ben.receive()
        XCTAssertEqual(first.conversation, group.id)

        let channel = try await pair.ann.channels.create(name: "news", description: "", level: .private)
        try await pair.ann.messages.send(conversation: channel.id, text: "to the channel")
        let link = try await pair.ann.channels.share(id: channel.id, maxUses: 3)
        try await pair.ben.channels.join(invite: link.url, password: link.password)
        let second = try await pair.ben.receive()
        XCTAssertEqual(second.author, channel.identity)

        let cipher = try await pair.ben.channels.openCipher(blockSize: 16)
        let row = try await cipher.decrypt(data: cipher.encrypt(data: Data([1, 2])).data).data
        XCTAssertEqual(row, Data([1, 2]))
        await cipher.close()
    }

    func testBytesAndEnumsCross() async throws {
        let digest = try await Library.crypto.hash(algorithm: .sha256, data: Data()).data
        XCTAssertEqual(Array(digest.prefix(4)), [0xe3, 0xb0, 0xc4, 0x42])
    }

    func testErrorsAreTyped() async throws {
        let pair = try await Pair(for: self)
        let busy = await failure { _ = try await Client.open(dataDir: pair.folder + "/ann", key: storeKey) }
        XCTAssertEqual(busy?.code, .busy)
        XCTAssertEqual(busy?.retryable, true)
        XCTAssertEqual(busy?.localizedDescription.contains("already open"), true)

        let negative = await failure { try await pair.ann.messages.list(limit: -1) }
        XCTAssertEqual(negative, HushwireError(code: .invalidArgument, detail: "`limit` is too small"))

        await pair.ann.close()
        do {
            _ = try await Client.open(dataDir: pair.folder + "/ann", password: "guess")
            XCTFail("it opened")
        } catch HushwireError.busy {
            XCTFail("close returned before the folder was free")
        } catch HushwireError.wrongPassword {}
    }

    func testCancellingATaskCancelsTheCall() async throws {
        let pair = try await Pair(for: self)
        await pair.relay.close()
        try await pair.ann.network.stop()
        // The network runs for as long as a fetch is waiting.
        let fetch = Task { try await pair.ann.network.fetch(timeoutMs: .max) }
        while try await pair.ann.network.status().state != .running {}
        fetch.cancel()
        if case .failure(is CancellationError) = await fetch.result {} else { XCTFail("it was not cancelled") }
        while try await pair.ann.network.status().state != .stopped {}
    }

    func testCancelledStreamsLoseAndRepeatNoEvent() async throws {
        let pair = try await Pair(for: self)
        let texts = (0..<200).map(String.init)
        let sender = Task { for text in texts { try await pair.send(text) } }
        var heard: [String] = []
        while heard.last != texts.last {
            let reader = Task { try? await pair.ben.receive().text }
            try await Task.sleep(nanoseconds: .random(in: 0...1_000_000))
            reader.cancel()
            if let text = await reader.value { heard.append(text) }
        }
        try await sender.value
        XCTAssertEqual(heard, texts)
    }

    func testStreamsSideBySideGetTheSameEventsAndEndWithTheClient() async throws {
        let pair = try await Pair(for: self)
        let streams = [pair.ben.events(), pair.ben.events()]
        try await pair.send("for both")
        _ = try await pair.ben.receive()
        await pair.ben.close()
        for stream in streams {
            var texts: [String] = []
            for await case .messageReceived(let received) in stream { texts.append(received.message.text) }
            XCTAssertEqual(texts, ["for both"])
        }
    }

    func testAListenerMayThrowCallTheClientAndUnsubscribe() async throws {
        let pair = try await Pair(for: self)
        final class Box: @unchecked Sendable {
            var subscription: Subscription?
            let heard: AsyncStream<String>.Continuation
            init(_ heard: AsyncStream<String>.Continuation) { self.heard = heard }
            deinit { heard.finish() }
        }
        let (heard, continuation) = AsyncStream.makeStream(of: String.self)
        func listen(_ box: Box) throws {
            box.subscription = try pair.ben.subscribe { event in
                guard case .messageReceived(let received) = event else { return }
                let message = received.message
                box.heard.yield(message.text)
                if message.text == "throw" { throw StreamEnded() }
                try await pair.ben.messages.send(conversation: message.conversation, text: "from inside")
                box.subscription?.close()
            }
        }
        try listen(Box(continuation))
        for text in ["throw", "answer", "unheard"] { try await pair.send(text) }

        let answer = try await pair.ann.receive()
        let texts = await heard.reduce(into: []) { $0.append($1) }
        XCTAssertEqual(answer.text, "from inside")
        XCTAssertEqual(texts, ["throw", "answer"])
    }

    func testUseAfterCloseIsAnError() async throws {
        let pair = try await Pair(for: self)
        try await pair.ann.network.stop()
        let waiter = Task { await failure { try await pair.ann.network.waitReady(timeoutMs: .max) } }
        await pair.ann.close()
        await pair.ann.close()
        let failures = [
            await waiter.value,
            await failure { try await pair.send("late") },
            await failure { try pair.ann.subscribe { _ in } },
        ]
        XCTAssertEqual(failures.map { $0?.code }, [.invalidHandle, .invalidHandle, .invalidHandle])
        for await _ in pair.ann.events() { XCTFail("a closed client has no events") }
    }

    func testTheLastReferenceClosesAClient() async throws {
        let pair = try await Pair(for: self)
        await pair.ann.close()
        _ = try await Client.open(dataDir: pair.folder + "/ann", key: storeKey)
        let open = { try await Client.open(dataDir: pair.folder + "/ann", key: storeKey).close() }
        while let error = await failure(of: open) { XCTAssertEqual(error.code, .busy) }
    }

    func testAnExtensionHasTheAccountWhileTheAppIsSuspended() async throws {
        let pair = try await Pair(for: self)
        // When its time in the background is up, the app's task has been cancelled.
        let expired = Task {
            withUnsafeCurrentTask { $0?.cancel() }
            try await pair.ben.suspend()
        }
        try await expired.value
        let id = try await pair.send("for the extension")
        _ = try await pair.ann.first {
            $0 == .messageStatus(.init(conversation: pair.benAddress, id: id, status: .sent, position: nil)) ? 1 : nil
        }

        let notifier = try await Client.open(dataDir: pair.folder + "/ben", key: storeKey)
        let fetched = try await notifier.network.fetch(timeoutMs: 60_000)
        await notifier.close()
        XCTAssertEqual(fetched.received, 1)

        try await pair.ben.resume()
        try await pair.send("for the app")
        _ = try await pair.ben.receive()
        let history = try await pair.ben.messages.list().messages
        XCTAssertEqual(history.map(\.text), ["for the extension", "for the app"])
    }
}

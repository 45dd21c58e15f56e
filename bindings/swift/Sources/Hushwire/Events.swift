import Dispatch
import HushwireCore

extension Client {
    /// Every event from the oldest that nobody has read. It ends when the client is closed or the task is cancelled,
    /// and cancelling loses no event.
    public func events() -> AsyncStream<Event> {
        guard let queue = try? EventQueue.unread(client: core) else { return AsyncStream { $0.finish() } }
        return AsyncStream {
            while !Task.isCancelled {
                if let event = try? queue.take() { return Event(event) }
                guard (try? await perform { try await queue.ready(cancellation: $0) }) == true else { break }
            }
            return nil
        }
    }

    /// Gives each event from now on to `listener`, one at a time. What it throws is ignored.
    @discardableResult
    public func subscribe(_ listener: @escaping @Sendable (Event) async throws -> Void) throws -> Subscription {
        try Subscription(to: handle, listener)
    }
}

extension Library {
    /// Gives each line of the library's log from now on to `listener`, one at a time.
    @discardableResult
    public static func subscribe(_ listener: @escaping @Sendable (Event) async throws -> Void) throws -> Subscription {
        try Subscription(to: 0, listener)
    }
}

/// A listener's subscription. It lasts until it is closed, or its client is.
public struct Subscription: Sendable {
    private let handle: UInt64

    fileprivate init(to source: UInt64, _ listener: @escaping @Sendable (Event) async throws -> Void) throws {
        do {
            handle = try HushwireCore.subscribe(handle: source, listener: ListenerAdapter(listener))
        } catch CoreError.Failed(let failure) {
            throw HushwireError(failure)
        }
    }

    /// Ends it without waiting, so an event that is being handed over may still arrive. A listener may call it.
    public func close() {
        try? shutdownBlocking(handle: handle)
    }
}

private final class ListenerAdapter: EventListener {
    let body: @Sendable (Event) async throws -> Void

    init(_ body: @escaping @Sendable (Event) async throws -> Void) { self.body = body }

    /// The thread that waits here is the subscription's own, and none of Swift's pool.
    func onEvent(event: HushwireCore.Event) {
        let done = DispatchSemaphore(value: 0)
        Task {
            try? await body(Event(event))
            done.signal()
        }
        done.wait()
    }
}

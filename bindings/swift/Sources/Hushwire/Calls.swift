import Foundation
import HushwireCore

/// A failure. Catch one kind with `catch HushwireError.busy`.
public struct HushwireError: Codable, Hashable, LocalizedError, Sendable {
    /// The kind of failure.
    public let code: ErrorCode
    /// The cause and the way out, for people.
    public let detail: String
    /// Whether the same call may succeed later.
    public let retryable: Bool

    public init(code: ErrorCode, detail: String, retryable: Bool = false) {
        self.code = code
        self.detail = detail
        self.retryable = retryable
    }

    init(_ core: Failure) {
        self.init(code: ErrorCode(core.code), detail: core.detail, retryable: core.retryable)
    }

    public var errorDescription: String? { detail }
}

extension ErrorCode {
    public static func ~= (code: ErrorCode, error: any Error) -> Bool {
        (error as? HushwireError)?.code == code
    }
}

/// Runs one of UniFFI's calls, which by themselves take no notice of a cancelled task.
func perform<T>(_ call: (Cancellation) async throws -> T) async throws -> T {
    let cancellation = Cancellation()
    do {
        return try await withTaskCancellationHandler {
            try await call(cancellation)
        } onCancel: {
            cancellation.cancel()
        }
    } catch CoreError.Failed(let failure) {
        throw failure.code == .cancelled && Task.isCancelled ? CancellationError() : HushwireError(failure)
    }
}

func exactly<T: FixedWidthInteger>(_ name: String, _ value: Int) throws -> T {
    guard let exact = T(exactly: value) else {
        throw HushwireError(code: .invalidArgument, detail: "`\(name)` is too \(value > 0 ? "large" : "small")")
    }
    return exact
}

import HushwireCore

/// An object that is open until `close()`, or until its last reference goes.
public protocol Handle: AnyObject, Sendable {
    /// Its number in JSON calls and in the C functions.
    var handle: UInt64 { get }
}

extension Handle {
    /// Returns once nothing more will be written and the folder is free, even in a cancelled task. Calling it again
    /// is harmless.
    public func close() async {
        try? await HushwireCore.shutdown(handle: handle)
        withExtendedLifetime(self) {}
    }

    /// Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`.
    public func call(_ method: String, paramsJson: String = "{}") async throws -> String {
        defer { withExtendedLifetime(self) {} }
        return try await callJson(handle, method, paramsJson)
    }
}

extension Library {
    /// Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`.
    public static func call(_ method: String, paramsJson: String = "{}") async throws -> String {
        try await callJson(0, method, paramsJson)
    }
}

private func callJson(_ handle: UInt64, _ method: String, _ json: String) async throws -> String {
    try await perform { try await callAsync(handle: handle, method: method, paramsJson: json, cancellation: $0) }
}

// Prints the microseconds that `library.version` takes, in the median of nine rounds.

import Dispatch
import Hushwire

func round(of calls: Int) async throws -> Double {
    let started = DispatchTime.now().uptimeNanoseconds
    for _ in 0..<calls { try await Library.version() }
    return Double(DispatchTime.now().uptimeNanoseconds - started) / 1000 / Double(calls)
}

var rounds: [Double] = []
for _ in 0..<9 { rounds.append(try await round(of: 20_000)) }
print(rounds.sorted()[4])

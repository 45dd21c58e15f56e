// Prints the microseconds that `library.version` takes, in the median of nine rounds.

import hushwire.Library
import kotlinx.coroutines.runBlocking
import kotlin.system.measureNanoTime

private const val CALLS = 20_000

fun main() =
    runBlocking {
        val rounds = List(9) { measureNanoTime { repeat(CALLS) { Library.version() } } / 1000.0 / CALLS }
        println(rounds.sorted()[4])
    }

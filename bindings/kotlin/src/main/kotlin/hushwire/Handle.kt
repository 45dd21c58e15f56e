package hushwire

import hushwire.core.callAsync
import hushwire.core.shutdownBlocking

/** An object that is open until it is closed, or until the collector finds it unused. */
abstract class Handle internal constructor(
    private val number: ULong,
) : AutoCloseable {
    /** Its number in JSON calls and in the C functions. */
    val handle: Long get() = number.toLong()

    /** Blocks until nothing more will be written and the folder is free. Calling it again is harmless. */
    override fun close() = now { shutdownBlocking(number) }

    /** The same as [close], without blocking. It also works in a cancelled coroutine. */
    suspend fun shutdown() = complete { hushwire.core.shutdown(number) }

    /** Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`. */
    suspend fun call(
        method: String,
        paramsJson: String = "{}",
    ): String = perform { callAsync(number, method, paramsJson) }
}

/** What [Library] has beside its methods. */
abstract class LibraryHandle internal constructor() {
    /** Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`. */
    suspend fun call(
        method: String,
        paramsJson: String = "{}",
    ): String = perform { callAsync(0u, method, paramsJson) }

    /** Gives each line of the library's log from now on to [listener], on a thread of its own. */
    fun subscribe(listener: suspend (Event) -> Unit) = Subscription(0u, listener)
}

package hushwire

import com.sun.jna.CallbackThreadInitializer
import com.sun.jna.Native
import hushwire.core.Cancellation
import hushwire.core.CoreException
import hushwire.core.uniffiCallbackInterfaceEventListener
import hushwire.core.uniffiRustFutureContinuationCallbackImpl
import kotlinx.coroutines.CancellationException
import kotlinx.coroutines.CoroutineDispatcher
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.NonCancellable
import kotlinx.coroutines.async
import kotlinx.coroutines.coroutineScope
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.withContext
import java.nio.charset.CharacterCodingException
import kotlin.coroutines.ContinuationInterceptor

/** By default JNA attaches a thread to the JVM for each callback and detaches it again, which is slow. */
private val threadsStayAttached: Unit by lazy {
    val asDaemon = CallbackThreadInitializer(true, false, "hushwire")
    Native.setCallbackThreadInitializer(uniffiRustFutureContinuationCallbackImpl, asDaemon)
    Native.setCallbackThreadInitializer(uniffiCallbackInterfaceEventListener.onEvent, asDaemon)
}

internal fun Exception.lift(): Exception =
    when (this) {
        is CoreException.Failed -> failure.lift()
        is CharacterCodingException -> HushwireException.InvalidArgument("a text holds a lone surrogate")
        else -> this
    }

/** Runs one of UniFFI's plain calls. */
internal inline fun <T> now(call: () -> T): T =
    try {
        prepare()
        call()
    } catch (error: Exception) {
        throw error.lift()
    }

internal fun prepare() = threadsStayAttached

/**
 * Runs one of UniFFI's suspending calls. A caller without a dispatcher, as in `suspend fun main`, would go on running on
 * the one thread that completes all calls, so it is moved to the default dispatcher.
 */
internal suspend fun <T> perform(call: suspend () -> T): T {
    val context = currentCoroutineContext().apply { ensureActive() }
    if ((context[ContinuationInterceptor] as? CoroutineDispatcher)?.isDispatchNeeded(context) == true) {
        return now { call() }
    }
    return coroutineScope { async(Dispatchers.Default, CoroutineStart.UNDISPATCHED) { now { call() } }.await() }
}

/** The same for a call that must run to its end, even in a cancelled coroutine. */
internal suspend fun <T> complete(call: suspend () -> T): T = withContext(NonCancellable) { perform(call) }

/** UniFFI leaks an object whose call is cancelled just as it completes, so this closes what comes too late. */
internal suspend fun <T : Handle> opening(call: suspend (Cancellation) -> T): T =
    now { Cancellation() }.use { stop ->
        currentCoroutineContext().ensureActive()
        val work = CoroutineScope(Dispatchers.Default).async(start = CoroutineStart.UNDISPATCHED) { now { call(stop) } }
        try {
            work.await()
        } catch (cancelled: CancellationException) {
            stop.cancel()
            complete { runCatching { work.await().shutdown() } }
            throw cancelled
        }
    }

internal fun unsigned(
    name: String,
    value: Number,
    bits: Int,
): Long {
    val highest = if (bits < Long.SIZE_BITS) (1L shl bits) - 1 else Long.MAX_VALUE
    return value.toLong().takeIf { it in 0..highest }
        ?: throw HushwireException.InvalidArgument("`$name` is too ${if (value.toLong() > 0) "large" else "small"}")
}

internal fun UInt.toSigned() = coerceAtMost(Int.MAX_VALUE.toUInt()).toInt()

internal fun ULong.toSigned() = coerceAtMost(Long.MAX_VALUE.toULong()).toLong()

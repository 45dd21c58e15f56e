package hushwire

import hushwire.core.EventListener
import hushwire.core.EventQueue
import hushwire.core.shutdownBlocking
import hushwire.core.subscribe
import kotlinx.coroutines.currentCoroutineContext
import kotlinx.coroutines.ensureActive
import kotlinx.coroutines.flow.Flow
import kotlinx.coroutines.flow.FlowCollector
import kotlinx.coroutines.runBlocking

/** What [Client] has beside its methods. */
abstract class EventSource internal constructor(
    private val source: hushwire.core.Client,
) : Handle(source.number()) {
    /**
     * Each collection gets every event from the oldest that nobody has read, and ends when the client closes.
     * Cancelling it loses no event.
     */
    fun events(): Flow<Event> =
        // Not `flow {}`: its `emit` would drop an event that was taken just before a cancellation.
        object : Flow<Event> {
            override suspend fun collect(collector: FlowCollector<Event>) =
                now { EventQueue.unread(source) }.use { queue ->
                    do {
                        currentCoroutineContext().ensureActive()
                        val event = now { queue.take() }?.also { collector.emit(it.lift()) }
                    } while (event != null || perform { queue.ready() })
                }
        }

    /** Gives each event from now on to [listener], one at a time, on a thread of its own. What it throws is printed. */
    fun subscribe(listener: suspend (Event) -> Unit) = Subscription(source.number(), listener)
}

/** A listener's subscription. It lasts until it is closed, or its client is. */
class Subscription internal constructor(
    source: ULong,
    listener: suspend (Event) -> Unit,
) : AutoCloseable {
    private val handle = now { subscribe(source, ListenerAdapter(listener)) }

    /** Ends it without waiting, so an event that is being handed over may still arrive. A listener may call it. */
    override fun close() = now { shutdownBlocking(handle) }
}

private class ListenerAdapter(
    private val body: suspend (Event) -> Unit,
) : EventListener {
    override fun onEvent(event: hushwire.core.Event) {
        runCatching { runBlocking { body(event.lift()) } }.onFailure { it.printStackTrace() }
    }
}

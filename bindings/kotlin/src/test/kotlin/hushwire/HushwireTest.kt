package hushwire

import kotlinx.coroutines.CompletableDeferred
import kotlinx.coroutines.CoroutineScope
import kotlinx.coroutines.CoroutineStart
import kotlinx.coroutines.Dispatchers
import kotlinx.coroutines.async
import kotlinx.coroutines.cancel
import kotlinx.coroutines.cancelAndJoin
import kotlinx.coroutines.delay
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.first
import kotlinx.coroutines.flow.map
import kotlinx.coroutines.flow.toList
import kotlinx.coroutines.launch
import kotlinx.coroutines.runBlocking
import kotlinx.coroutines.withContext
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Assertions.assertFalse
import org.junit.jupiter.api.Assertions.assertTrue
import org.junit.jupiter.api.Test
import org.junit.jupiter.api.Timeout
import org.junit.jupiter.api.assertThrows
import org.junit.jupiter.api.io.TempDir
import java.nio.file.Path
import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.locks.LockSupport
import kotlin.random.Random

private val KEY = ByteArray(32) { 7 }

private suspend inline fun <reified T : Event> Client.next() = events().filterIsInstance<T>().first()

private suspend fun Client.receive() = next<Event.MessageReceived>().message

/** Ann and Ben, who are contacts, and their relay. */
private class Pair(
    scope: CoroutineScope,
    val relay: Relay,
    val ann: Client,
    val ben: Client,
    val benAddress: String,
) : CoroutineScope by scope {
    suspend fun send(text: String) = ann.messages.send(benAddress, text).id
}

@Timeout(120)
class HushwireTest {
    @TempDir
    lateinit var folder: Path

    private suspend fun create(
        name: String,
        relay: Relay,
    ): Client {
        val identity = Library.crypto.generateKeys(bits = 2048).privateKey
        return Client.create("$folder/$name", listOf(relay.url), key = KEY, privateKey = identity)
    }

    private fun withPair(test: suspend Pair.() -> Unit) =
        runBlocking {
            Relay.start("$folder/relay").use { relay ->
                create("ann", relay).use { ann ->
                    create("ben", relay).use { ben ->
                        ann.network.start()
                        ben.network.start()
                        val contact = ann.contacts.add(ben.identity.get().contact)
                        ben.contacts.accept(ben.next<Event.ContactRequested>().address)
                        ann.next<Event.ContactConnected>()
                        Pair(this, relay, ann, ben, contact.address).test()
                    }
                }
            }
        }

    @Test
    fun `a group, a channel and a cipher`() =
        withPair {
            val group = ann.groups.create("crew", listOf(benAddress))
            ann.messages.send(group.id, "to the group")
            assertEquals(GroupState.JOINED, ben.groups.join(ben.next<Event.GroupInvited>().group.id).state)
            assertEquals(group.id, ben.receive().conversation)

            val channel = ann.channels.create("news", "", ChannelLevel.PRIVATE)
            ann.messages.send(channel.id, "to the channel")
            val link = ann.channels.share(channel.id, maxUses = 3)
            ben.channels.join(link.url, password = link.password)
            assertEquals(channel.identity, ben.receive().author)

            ben.channels.openCipher(16).use { cipher ->
                val sealed = cipher.encrypt(byteArrayOf(1, 2)).data
                assertEquals(listOf<Byte>(1, 2), cipher.decrypt(sealed).data.toList())
            }
        }

    @Test
    fun `a conversation keeps every character`() =
        withPair {
            val text = "nul \u0000 and crab 🦀"
            val id = send(text)
            val message = ben.receive()
            assertEquals(id to text, message.id to message.text)

            ben.messages.send(message.conversation, "answer", replyTo = id)
            val answer = ann.receive()
            assertEquals(id, answer.replyTo)
            assertEquals(listOf(answer), ann.messages.list(after = answer.sequence - 1).messages)
            assertTrue("nul \\u0000 and crab 🦀" in ben.call("messages.list"))
        }

    @Test
    fun `a listener is an object that closes`() =
        withPair {
            val listener = ben.payloads.listen(type = 7)
            listener.use {
                ann.payloads.send(benAddress, 7, byteArrayOf(0, -1))
                val payload = ben.next<Event.PayloadReceived>().payload
                assertEquals(listOf<Byte>(0, -1), payload.data.toList())
                assertEquals(payload, ben.payloads.take(payload.id))
            }
            assertTrue("invalid_handle" in listener.call("handle.close"))
        }

    @Test
    fun `bytes compare by content and are never printed`() =
        runBlocking {
            val digest = Library.crypto.hash(HashAlgorithm.SHA256, ByteArray(0))
            assertEquals(listOf(0xe3, 0xb0), digest.data.take(2).map { it.toInt() and 0xff })
            assertEquals(setOf(digest), setOf(Output(digest.data.copyOf())))
            assertEquals("Output(…)", digest.toString())
        }

    @Test
    fun `the artifact has the version of the library`() =
        runBlocking { assertEquals(System.getProperty("project.version"), Library.version().version) }

    @Test
    fun `errors are typed`() =
        withPair {
            val busy = assertThrows<HushwireException.Busy> { Client.open("$folder/ann", key = KEY) }
            assertEquals(ErrorCode.BUSY to true, busy.code to busy.retryable)
            assertTrue("already open" in busy.detail)
            assertEquals(HushwireException.Busy(busy.detail, retryable = true), busy)
            val negative = assertThrows<HushwireException.InvalidArgument> { ann.messages.list(limit = -1) }
            assertTrue("`limit`" in negative.detail)
            assertThrows<HushwireException.InvalidArgument> { send("half a crab \uD83E") }

            ann.close()
            assertThrows<HushwireException.WrongPassword> { Client.open("$folder/ann", password = "guess") }
        }

    @Test
    fun `cancelling a coroutine cancels the call`() =
        withPair {
            relay.shutdown()
            ann.network.stop()
            // The network runs for as long as a fetch is waiting.
            val fetch = launch(start = CoroutineStart.UNDISPATCHED) { ann.network.fetch(Long.MAX_VALUE) }
            assertEquals(NetworkState.RUNNING, ann.network.status().state)
            fetch.cancelAndJoin()
            while (ann.network.status().state != NetworkState.STOPPED) delay(1)
        }

    @Test
    fun `a client that opens as its coroutine is cancelled is closed`() =
        withPair {
            ann.close()
            val opening = launch(start = CoroutineStart.UNDISPATCHED) { Client.open("$folder/ann", key = KEY).close() }
            // This thread cannot take the result while it sleeps.
            Thread.sleep(200)
            opening.cancelAndJoin()
            while (runCatching { Client.open("$folder/ann", key = KEY).close() }.isFailure) delay(10)
        }

    @Test
    fun `suspending works in a cancelled coroutine`() =
        withPair {
            launch {
                cancel()
                ann.suspend()
            }.join()
            Client.open("$folder/ann", key = KEY).close()
            ann.resume()
            send("resumed")
            assertEquals("resumed", ben.receive().text)
        }

    @Test
    fun `cancelled collections lose and repeat no event`() =
        withPair {
            val texts = List(200) { "$it" }
            launch(Dispatchers.Default) { texts.forEach { send(it) } }
            val heard = CopyOnWriteArrayList<String>()
            while (heard.lastOrNull() != texts.last()) {
                val reader =
                    launch(Dispatchers.Default) {
                        ben.events().filterIsInstance<Event.MessageReceived>().collect { heard += it.message.text }
                    }
                LockSupport.parkNanos(Random.nextLong(1_000_000))
                reader.cancelAndJoin()
            }
            assertEquals(texts, heard)
        }

    @Test
    fun `collections side by side get the same events and end with the client`() =
        withPair {
            val texts = ben.events().filterIsInstance<Event.MessageReceived>().map { it.message.text }
            val collections = List(2) { async(start = CoroutineStart.UNDISPATCHED) { texts.toList() } }
            val stored = async(start = CoroutineStart.UNDISPATCHED) { ben.receive() }
            send("for both")
            stored.await()
            ben.shutdown()
            assertEquals(List(2) { listOf("for both") }, collections.map { it.await() })
        }

    @Test
    fun `calls from one thread take effect in order`() =
        withPair {
            val texts = List(200) { "$it" }
            texts.forEach { launch { send(it) } }
            assertEquals(texts, texts.map { ben.receive().text })
        }

    @Test
    fun `a caller without a dispatcher may block`() =
        withPair {
            withContext(Dispatchers.Unconfined) {
                send("outer")
                assertFalse(Thread.currentThread().name.startsWith("hushwire"))
                runBlocking { send("inner") }
            }
            assertEquals(listOf("outer", "inner"), List(2) { ben.receive().text })
        }

    @Test
    fun `a listener may throw, call the client and unsubscribe`() =
        withPair {
            val heard = CopyOnWriteArrayList<String>()
            val subscription = CompletableDeferred<Subscription>()
            val listener: suspend (Event) -> Unit = { event ->
                if (event is Event.MessageReceived) {
                    heard += event.message.text
                    if (event.message.text == "throw") throw NotImplementedError("thrown on purpose")
                    subscription.await().close()
                    ben.messages.send(event.message.conversation, "from inside")
                }
            }
            subscription.complete(ben.subscribe(listener))
            listOf("throw", "answer", "unheard").forEach { send(it) }
            assertEquals("from inside", ann.receive().text)
            send("last")
            while (ben.receive().text != "last") continue
            assertEquals(listOf("throw", "answer"), heard)
        }

    @Test
    fun `a listener may close its client`() =
        withPair {
            val closed = CompletableDeferred<Unit>()
            ben.subscribe { closed.complete(ben.close()) }
            send("close")
            closed.await()
            Client.open("$folder/ben", key = KEY).close()
        }

    @Test
    fun `use after close is an error`() =
        withPair {
            relay.close()
            ann.network.changed()
            val waiter =
                async(start = CoroutineStart.UNDISPATCHED) {
                    assertThrows<HushwireException.InvalidHandle> { ann.network.waitReady(Long.MAX_VALUE) }
                }
            ann.close()
            ann.shutdown()
            waiter.await()
            assertThrows<HushwireException.InvalidHandle> { send("late") }
            assertThrows<HushwireException.InvalidHandle> { ann.subscribe {} }
            assertThrows<HushwireException.InvalidHandle> { ann.events().first() }
        }

    @Test
    fun `the collector closes a client that is no longer used`() =
        withPair {
            ann.close()
            withContext(Dispatchers.Default) { Client.open("$folder/ann", key = KEY).handle }
            while (true) {
                System.gc()
                try {
                    Client.open("$folder/ann", key = KEY).close()
                    break
                } catch (_: HushwireException.Busy) {
                    delay(10)
                }
            }
        }
}

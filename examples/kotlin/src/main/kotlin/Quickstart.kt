// Two accounts talk through an embedded relay.

import hushwire.Client
import hushwire.Event
import hushwire.Relay
import kotlinx.coroutines.flow.filterIsInstance
import kotlinx.coroutines.flow.first
import kotlin.io.path.createTempDirectory

suspend fun main() {
    val folder = createTempDirectory().toFile()
    Relay.start("$folder/relay").use { relay ->
        Client.create("$folder/ann", listOf(relay.url), password = "ann's word").use { ann ->
            Client.create("$folder/ben", listOf(relay.url), password = "ben's word").use { ben -> talk(ann, ben) }
        }
    }
    folder.deleteRecursively()
}

suspend fun talk(
    ann: Client,
    ben: Client,
) {
    ben.subscribe { event -> if (event is Event.ContactRequested) ben.contacts.accept(event.address) }
    ann.network.start()
    ben.network.start()

    val contact = ann.contacts.add(ben.identity.get().contact)
    ann.messages.send(contact.address, "Hello, Ben")

    val received = ben.events().filterIsInstance<Event.MessageReceived>().first()
    println("Ben received: ${received.message.text}")
}

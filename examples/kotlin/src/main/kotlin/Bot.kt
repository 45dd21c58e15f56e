// A bot that answers each text in its groups, and sends each file back: BotKt DATA_DIR RELAY_URL. Its password is in
// BOT_PASSWORD. It prints its contact string, and serves until it is stopped.

import hushwire.Client
import hushwire.Event
import hushwire.HushwireException
import hushwire.MessageKind
import java.io.File

private suspend fun Client.inGroup(conversation: String) = groups.list().groups.any { it.id == conversation }

private suspend fun Client.answer(
    event: Event,
    folder: File,
) {
    when (event) {
        is Event.ContactRequested -> {
            contacts.accept(event.address)
        }

        is Event.GroupInvited -> {
            groups.join(event.group.id)
        }

        is Event.MessageReceived if event.message.kind == MessageKind.TEXT && inGroup(event.message.conversation) -> {
            with(event.message) { messages.send(conversation, "You said: $text", replyTo = id) }
        }

        is Event.FileOffered if inGroup(event.transfer.conversation) -> {
            // The name and the id are the sender's choice, so neither goes into the path.
            files.accept(event.transfer.id, path = "$folder/${event.transfer.sequence}")
        }

        is Event.FileCompleted if !event.transfer.outgoing -> {
            with(event.transfer) { files.send(conversation, path = path, name = name, type = type) }
        }

        else -> {}
    }
}

suspend fun main(arguments: Array<String>) {
    val password = System.getenv("BOT_PASSWORD")
    require(arguments.size == 2 && password != null) { "Usage: BOT_PASSWORD=... bot DATA_DIR RELAY_URL" }
    val (folder, relay) = arguments
    val files = File(folder, "files").apply { mkdirs() }
    val client =
        try {
            Client.open("$folder/account", password = password)
        } catch (_: HushwireException.NotFound) {
            Client.create("$folder/account", listOf(relay), password = password)
        }
    client.use { bot ->
        bot.network.start()
        bot.network.waitReady(30_000)
        println(bot.identity.get().contact)
        bot.events().collect { event ->
            try {
                bot.answer(event, files)
            } catch (error: HushwireException) {
                // One event that cannot be answered must not stop the bot.
                System.err.println(error)
            }
        }
    }
}

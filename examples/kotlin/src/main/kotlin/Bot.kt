// A bot that answers each text in its groups, and sends each file back: BotKt DATA_DIR RELAY_URL. Its password is in
// BOT_PASSWORD. It prints its contact string, and serves until it is stopped.

import hushwire.Client
import hushwire.ConversationKind.GROUP
import hushwire.Event
import hushwire.HushwireException
import hushwire.MessageKind.TEXT
import java.io.File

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

        is Event.MessageReceived if event.message.kind == TEXT && event.message.conversationKind == GROUP -> {
            with(event.message) { messages.send(conversation, "You said: $text", replyTo = id) }
        }

        is Event.FileOffered if event.transfer.conversationKind == GROUP -> {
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
    Client.create("$folder/account", listOf(relay), password = password, openIfExists = true).use { bot ->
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

// A bot that answers each text in its groups, and sends each file back: bot DATA_DIR RELAY_URL. Its password is in
// BOT_PASSWORD. It prints its contact string, and serves until it is stopped.

#include <cstdlib>
#include <filesystem>
#include <hushwire.hpp>
#include <iostream>
#include <nlohmann/json.hpp>

using nlohmann::json;

static json call(const hushwire::Handle &bot, const std::string &method, const json &params = json::object()) {
    return json::parse(bot.call(method, params.dump()));
}

static void handle(const hushwire::Handle &bot, json event, const std::string &files) {
    const json type = event["type"], message = event["message"], transfer = event["transfer"];
    if (type == "contact.requested") {
        call(bot, "contacts.accept", {{"address", event["address"]}});
    } else if (type == "group.invited") {
        call(bot, "groups.join", {{"id", event["group"]["id"]}});
    } else if (type == "message.received" && message["kind"] == "text" && message["conversationKind"] == "group") {
        const std::string text = "You said: " + message["text"].get<std::string>();
        call(bot, "messages.send",
             {{"conversation", message["conversation"]}, {"text", text}, {"replyTo", message["id"]}});
    } else if (type == "file.offered" && transfer["conversationKind"] == "group") {
        // The name and the id are the sender's choice, so neither goes into the path.
        call(bot, "files.accept", {{"id", transfer["id"]}, {"path", files + "/" + transfer["sequence"].dump()}});
    } else if (type == "file.completed" && transfer["outgoing"] == false) {
        json params;
        for (const char *key : {"conversation", "path", "name", "type"}) params[key] = transfer[key];
        call(bot, "files.send", params);
    }
}

int main(int count, char **arguments) try {
    const char *password = std::getenv("BOT_PASSWORD");
    if (count != 3 || password == nullptr) throw std::runtime_error("Usage: BOT_PASSWORD=... bot DATA_DIR RELAY_URL");
    const std::string folder = arguments[1], files = folder + "/files";
    std::filesystem::create_directories(files);

    json account = {{"dataDir", folder + "/account"}, {"password", password}, {"openIfExists", true}};
    account["relays"] = json::array({arguments[2]});
    const auto bot = hushwire::library().open("client.create", account.dump());
    call(bot, "network.start");
    call(bot, "network.waitReady", {{"timeoutMs", 30000}});
    std::cout << call(bot, "identity.get")["contact"].get<std::string>() << '\n' << std::flush;
    for (;;) {
        const json event = call(bot, "events.next", {{"timeoutMs", 60000}});
        try {
            if (!event.is_null()) handle(bot, event, files);
        } catch (const hushwire::Error &error) {  // One event that cannot be answered must not stop the bot.
            std::cerr << error.what() << '\n';
        }
    }
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}

// A bot that answers each text in its groups, and sends each file back: bot DATA_DIR RELAY_URL. Its password is in
// BOT_PASSWORD. It prints its contact string, and serves until it is stopped.

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <hushwire.hpp>
#include <iostream>
#include <nlohmann/json.hpp>

using nlohmann::json;

static json call(const hushwire::Handle &bot, const std::string &method, const json &params = json::object()) {
    return json::parse(bot.call(method, params.dump()));
}

static hushwire::Handle open_or_create(const std::string &folder, const char *relay, const char *password) {
    json params = {{"dataDir", folder}, {"password", password}};
    try {
        return hushwire::library().open("client.open", params.dump());
    } catch (const hushwire::Error &error) {
        if (error.code() != "not_found") throw;
    }
    params["relays"] = json::array({relay});
    return hushwire::library().open("client.create", params.dump());
}

static bool in_group(const hushwire::Handle &bot, const json &conversation) {
    const json groups = call(bot, "groups.list")["groups"];
    return std::any_of(groups.begin(), groups.end(), [&](const json &group) { return group["id"] == conversation; });
}

static void handle(const hushwire::Handle &bot, json event, const std::string &files) {
    const json type = event["type"], message = event["message"], transfer = event["transfer"];
    if (type == "contact.requested") {
        call(bot, "contacts.accept", {{"address", event["address"]}});
    } else if (type == "group.invited") {
        call(bot, "groups.join", {{"id", event["group"]["id"]}});
    } else if (type == "message.received" && message["kind"] == "text" && in_group(bot, message["conversation"])) {
        const std::string text = "You said: " + message["text"].get<std::string>();
        call(bot, "messages.send",
             {{"conversation", message["conversation"]}, {"text", text}, {"replyTo", message["id"]}});
    } else if (type == "file.offered" && in_group(bot, transfer["conversation"])) {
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

    const auto bot = open_or_create(folder + "/account", arguments[2], password);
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

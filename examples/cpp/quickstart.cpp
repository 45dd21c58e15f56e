// Two accounts talk through an embedded relay. Run it in an empty folder: it makes relay/, ann/ and ben/ there.

#include <future>
#include <hushwire.hpp>
#include <iostream>
#include <nlohmann/json.hpp>

using nlohmann::json;

static json call(const hushwire::Handle &client, const std::string &method, const json &params = json::object()) {
    return json::parse(client.call(method, params.dump()));
}

static hushwire::Handle create(const std::string &folder, const hushwire::Handle &relay) {
    const json url = json::parse(relay.result())["url"];
    const json params = {{"dataDir", folder}, {"password", "correct horse"}, {"relays", json::array({url})}};
    return hushwire::library().open("client.create", params.dump());
}

int main() try {
    const auto relay = hushwire::library().open("relay.start", R"({"dataDir": "relay"})");
    const auto ann = create("ann", relay);
    const auto ben = create("ben", relay);

    std::promise<std::string> received;
    const auto subscription = ben.subscribe([&](std::string_view text) {
        const json event = json::parse(text);
        if (event["type"] == "contact.requested") {
            call(ben, "contacts.accept", {{"address", event["address"]}});
        } else if (event["type"] == "message.received") {
            received.set_value(event["message"]["text"].get<std::string>());
        }
    });
    call(ann, "network.start");
    call(ben, "network.start");

    const json contact = call(ann, "contacts.add", {{"contact", call(ben, "identity.get")["contact"]}});
    call(ann, "messages.send", {{"conversation", contact["address"]}, {"text", "Hello, Ben"}});
    std::cout << "Ben received: " + received.get_future().get() << '\n';
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}

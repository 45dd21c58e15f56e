#include <gtest/gtest.h>
#include <sqlite3.h>

#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <hushwire.hpp>
#include <memory>
#include <nlohmann/json.hpp>
#include <vector>

namespace {

using namespace std::literals;
using hushwire::Handle;
using hushwire::library;
using nlohmann::json;

constexpr auto forever = R"({"timeoutMs": 60000})";

json call(const Handle &handle, const std::string &method, const json &params = json::object()) {
    return json::parse(handle.call(method, params.dump()));
}

template <class Work>
hushwire::Error error_of(Work work) {
    try {
        work();
    } catch (const hushwire::Error &error) {
        return error;
    }
    return {"none", "", false};
}

json until(const Handle &client, const std::string &type) {
    for (;;) {
        json event = json::parse(client.call("events.next", forever));
        if (event.at("type") == type) {
            return event;
        }
    }
}

std::string receive(const Handle &client) { return until(client, "message.received")["message"]["text"]; }

// Ann and Ben, who are contacts, and their relay.
struct Pair : testing::Test {
    std::string folder = testing::TempDir() + "hushwire-XXXXXX";
    Handle relay, ann, ben;
    std::string ben_address;

    void SetUp() override {
        ASSERT_NE(mkdtemp(folder.data()), nullptr);
        relay = library().open("relay.start", json{{"dataDir", folder + "/relay"}}.dump());
        ann = create("ann");
        ben = create("ben");
        ben_address = call(ann, "contacts.add", {{"contact", call(ben, "identity.get")["contact"]}})["address"];
        call(ben, "contacts.accept", {{"address", until(ben, "contact.requested")["address"]}});
        until(ann, "contact.connected");
        until(ben, "contact.connected");
    }

    void TearDown() override {
        for (const Handle *open : {&ann, &ben, &relay}) {
            open->close();
        }
        std::filesystem::remove_all(folder);
    }

    [[nodiscard]] json account(const std::string &name) const {
        return {{"dataDir", folder + "/" + name}, {"key", std::string(43, 'A') + "="}};
    }

    [[nodiscard]] Handle create(const std::string &name) const {
        json params = account(name);
        params["relays"] = json::array({json::parse(relay.result())["url"]});
        params["privateKey"] = call(library(), "crypto.generateKeys", {{"bits", 2048}})["privateKey"];
        Handle client = library().open_async("client.create", params.dump()).get();
        client.call("network.start");
        return client;
    }

    hushwire::Future<std::string> start_sending(std::string_view text) const {
        return ann.call_async("messages.send", R"({"conversation":)" + hushwire::quote(ben_address) + R"(,"text":)" +
                                                   hushwire::quote(text) + "}");
    }

    void send(std::string_view text) const { start_sending(text).get(); }
};

TEST_F(Pair, EveryCharacterRoundTrips) {
    const auto text = "nul \0, \"quote\", \\, \n and crab 🦀"s;
    send(text);
    EXPECT_EQ(receive(ben), text);
}

TEST_F(Pair, FuturesKeepTheirOrderAndADroppedOneStillSends) {
    std::vector<hushwire::Future<std::string>> sends;
    sends.reserve(100);
    for (int number = 0; number < 100; ++number) {
        sends.push_back(start_sending(std::to_string(number)));
    }
    sends.erase(sends.begin());
    for (auto &sent : sends) {
        EXPECT_TRUE(json::parse(sent.get()).contains("id"));
    }
    for (int number = 0; number < 100; ++number) {
        EXPECT_EQ(receive(ben), std::to_string(number));
    }
}

TEST_F(Pair, ErrorsHaveTheirCodeAndDetail) {
    const auto busy = error_of([&] { library().open_async("client.open", account("ann").dump()).get().close(); });
    EXPECT_EQ(busy.code(), "busy");
    EXPECT_TRUE(busy.retryable());

    const std::string name = "\"retryable\":true \\ \t \x01 🦀";
    const auto missing = error_of([&] { library().open("client.open", account(name).dump()).close(); });
    EXPECT_EQ(missing.code(), "not_found");
    EXPECT_FALSE(missing.retryable());
    EXPECT_NE(std::string(missing.what()).find(name), std::string::npos) << missing.what();

    EXPECT_EQ(error_of([&] { ann.call("messages.list", "{}\0"s); }).code(), "invalid_argument");
    EXPECT_EQ(error_of([&] { library().open("library.version", "{}").close(); }).code(), "invalid_argument");
}

TEST_F(Pair, CancellingOrDroppingAFutureEndsItsWait) {
    auto waiting = ben.call_async("events.next", forever);
    EXPECT_EQ(waiting.wait_for(10ms), std::future_status::timeout);
    waiting.cancel();
    EXPECT_EQ(error_of([&] { waiting.get(); }).code(), "cancelled");

    relay.close();
    ann.call("network.stop");
    {
        const auto fetch = ann.call_async("network.fetch", R"({"timeoutMs": 100000000})");
        EXPECT_EQ(call(ann, "network.status")["state"], "running");
    }
    while (call(ann, "network.status")["state"] != "stopped") {
    }
}

TEST_F(Pair, AClientThatNobodyTakesFromItsFutureIsClosed) {
    ann.close();
    library().open_async("client.open", account("ann").dump()).wait();
    std::string code;
    do {
        code = error_of([&] { library().open("client.open", account("ann").dump()).close(); }).code();
    } while (code == "busy");
    EXPECT_EQ(code, "none");
}

TEST_F(Pair, AListenerMayThrowCallTheClientAndUnsubscribe) {
    std::vector<std::string> heard;
    const auto alive = std::make_shared<int>();
    Handle subscription;
    subscription = ben.subscribe([&, alive](std::string_view text) {
        const json message = json::parse(text).at("message");
        heard.push_back(message["text"]);
        if (heard.back() == "throw") {
            throw std::logic_error("on purpose");
        }
        subscription.close();
        const json answer = {{"conversation", message["sender"]}, {"text", "from inside"}};
        ben.call_async("messages.send", answer.dump()).get();
    });
    for (const auto *text : {"throw", "answer", "unheard"}) {
        send(text);
    }
    EXPECT_EQ(receive(ann), "from inside");
    while (receive(ben) != "unheard") {
    }
    ben.close();
    EXPECT_EQ(heard, (std::vector{"throw"s, "answer"s}));
    EXPECT_EQ(alive.use_count(), 1);
}

TEST_F(Pair, AListenerThatClosesItsClientIsNotCalledAgain) {
    std::promise<void> queued;
    std::promise<void> released;
    int calls = 0;
    std::shared_ptr<void> alive(nullptr, [&](void *) { released.set_value(); });
    const Handle subscription = ben.subscribe([&, alive = std::move(alive)](std::string_view) {
        if (++calls == 1) {
            queued.get_future().wait();
            ben.close();
        }
    });
    for (const auto *text : {"one", "two"}) {
        send(text);
        receive(ben);
    }
    queued.set_value();
    released.get_future().wait();
    subscription.close();
    EXPECT_EQ(calls, 1);
}

TEST_F(Pair, UseAfterCloseIsAnError) {
    auto waiting = ben.call_async("events.next", forever);
    ben.close();
    EXPECT_EQ(error_of([&] {
                  waiting.get();
                  until(ben, "never");
              }).code(),
              "invalid_handle");
    EXPECT_EQ(error_of([&] { ben.call_async("identity.get").get(); }).code(), "invalid_handle");
    EXPECT_EQ(error_of([&] { ben.subscribe([](std::string_view) {}).close(); }).code(), "invalid_handle");

    const Handle moved = std::move(ann);
    EXPECT_EQ(error_of([&] { ann.call("library.version"); }).code(), "invalid_handle");
    EXPECT_TRUE(call(moved, "identity.get").contains("address"));
}

TEST_F(Pair, TheHostKeepsItsOwnSqlite) {
    EXPECT_STREQ(sqlite3_libversion(), SQLITE_VERSION);
    // SQLite refuses this once it is in use, as the one inside hushwire is by now.
    EXPECT_EQ(sqlite3_config(SQLITE_CONFIG_SINGLETHREAD), SQLITE_OK);

    sqlite3 *own = nullptr;
    ASSERT_EQ(sqlite3_open((folder + "/own.db").c_str(), &own), SQLITE_OK);
    EXPECT_EQ(sqlite3_exec(own, "CREATE TABLE notes (text)", nullptr, nullptr, nullptr), SQLITE_OK);
    sqlite3_close(own);
    sqlite3_shutdown();
    send("still there");
    EXPECT_EQ(receive(ben), "still there");
}

}  // namespace

// hushwire for C++17: the five functions of hushwire.h with RAII, exceptions, futures and std::function.
// Parameters, results and events are JSON text, so use any JSON library. A handle's const members work on any thread.

#ifndef HUSHWIRE_HPP
#define HUSHWIRE_HPP

#include <cstdint>
#include <exception>
#include <functional>
#include <future>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "hushwire.h"

namespace hushwire {

// A failed call. what() names the cause and the way out.
class Error : public std::runtime_error {
public:
    Error(std::string code, const std::string &detail, bool retryable)
        : std::runtime_error(detail), code_(std::move(code)), retryable_(retryable) {}

    // What to branch on, such as "not_found".
    [[nodiscard]] const std::string &code() const noexcept { return code_; }

    // Whether the same call may succeed later.
    [[nodiscard]] bool retryable() const noexcept { return retryable_; }

private:
    std::string code_;
    bool retryable_;
};

// UTF-8 text as a JSON string, for programs that have no JSON library.
inline std::string quote(std::string_view text) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string json = "\"";
    for (const char character : text) {
        const auto byte = static_cast<unsigned char>(character);
        if (byte < ' ' || byte == '"' || byte == '\\') {
            json += {'\\', 'u', '0', '0', digits[byte / 16U], digits[byte % 16U]};
        } else {
            json += character;
        }
    }
    return json + '"';
}

// This reads only JSON that the library wrote: it has no white space, and \u stands only for control characters.
namespace detail {

inline std::string_view after(std::string_view json, std::string_view key) {
    const auto found = json.find(key);
    if (found == std::string_view::npos) {
        throw Error("invalid_argument", "this method opens nothing; use call()", false);
    }
    return json.substr(found + key.size());
}

inline std::string text_after(std::string_view json, std::string_view key) {
    constexpr std::string_view escapes = "\"\\bfnrt";
    constexpr std::string_view meanings = "\"\\\b\f\n\r\t";
    const std::string_view rest = after(json, key);
    std::string text;
    for (std::size_t at = 0; rest.at(at) != '"'; ++at) {
        if (rest[at] != '\\') {
            text += rest[at];
        } else if (rest.at(++at) != 'u') {
            text += meanings.at(escapes.find(rest[at]));
        } else {
            text += static_cast<char>(std::stoi(std::string(rest.substr(at + 1, 4)), nullptr, 16));
            at += 4;
        }
    }
    return text;
}

inline std::string result_of(std::string_view reply) {
    constexpr std::string_view success = R"({"result":)";
    if (reply.substr(0, success.size()) != success) {
        throw Error(text_after(reply, R"("code":")"), text_after(reply, R"("detail":")"),
                    after(reply, R"("retryable":)").front() == 't');
    }
    return std::string(reply.substr(success.size(), reply.size() - success.size() - 1));
}

inline const char *c_string(const std::string &text) {
    if (text.find('\0') != std::string::npos) {
        throw Error("invalid_argument", R"(a method's name or parameters hold a NUL; in JSON, write \u0000)", false);
    }
    return text.c_str();
}

}  // namespace detail

// A call that is under way. Destroying it cancels the call; what the call has stored stays stored.
template <class T>
class [[nodiscard]] Future {
public:
    Future(std::future<T> outcome, std::uint64_t call) : outcome_(std::move(outcome)), call_(call) {}
    Future(const Future &) = delete;
    Future(Future &&other) noexcept : outcome_(std::move(other.outcome_)), call_(std::exchange(other.call_, 0)) {}
    Future &operator=(const Future &) = delete;
    Future &operator=(Future &&other) noexcept {
        Future moved(std::move(other));
        std::swap(outcome_, moved.outcome_);
        std::swap(call_, moved.call_);
        return *this;
    }
    ~Future() { cancel(); }

    // As in std::future. get() returns the result once, or throws Error.
    T get() { return outcome_.get(); }
    void wait() const { outcome_.wait(); }
    template <class Duration>
    [[nodiscard]] std::future_status wait_for(const Duration &limit) const {
        return outcome_.wait_for(limit);
    }

    // get() then throws the error "cancelled", unless the result was ready. Another thread may be waiting in it.
    void cancel() const noexcept { hushwire_cancel(call_); }

private:
    std::future<T> outcome_;
    std::uint64_t call_;
};

// Gets an event, which is valid until it returns. What it throws is ignored.
using Listener = std::function<void(std::string_view event)>;

// A client, a relay or a subscription. It is closed when it is destroyed.
class [[nodiscard]] Handle {
public:
    // One that is closed already.
    Handle() = default;
    // Takes over a handle from the C functions.
    explicit Handle(std::uint64_t id) noexcept : id_(id) {}
    Handle(const Handle &) = delete;
    Handle(Handle &&other) noexcept : id_(std::exchange(other.id_, none)), result_(std::move(other.result_)) {}
    Handle &operator=(const Handle &) = delete;
    Handle &operator=(Handle &&other) noexcept {
        Handle moved(std::move(other));
        std::swap(id_, moved.id_);
        std::swap(result_, moved.result_);
        return *this;
    }
    ~Handle() { close(); }

    [[nodiscard]] std::uint64_t id() const noexcept { return id_; }

    // The result of the method that opened it. A relay's has its URL.
    [[nodiscard]] const std::string &result() const noexcept { return result_; }

    // Calls a method and blocks. It returns the result, or throws Error.
    // NOLINTNEXTLINE(modernize-use-nodiscard): many results are of no interest
    std::string call(const std::string &method, const std::string &params = "{}") const {
        const std::unique_ptr<char, decltype(&hushwire_string_free)> reply(
            hushwire_call(id_, detail::c_string(method), detail::c_string(params)), hushwire_string_free);
        return detail::result_of(reply.get());
    }

    // Starts a call. The calls that one thread makes on a client take effect in order.
    Future<std::string> call_async(const std::string &method, const std::string &params = "{}") const {
        return start<std::string, detail::result_of>(method, params);
    }

    // The same two for a method whose result has a `handle`, such as "client.open".
    Handle open(const std::string &method, const std::string &params) const { return adopt(call(method, params)); }

    Future<Handle> open_async(const std::string &method, const std::string &params) const {
        return start<Handle, adopt_reply>(method, params);
    }

    // Gives each event from now on to the listener, on a thread of its own, until the result is closed. The listener
    // may make any call, and may close its subscription or its client.
    Handle subscribe(Listener listener) const {
        if (!listener) {
            throw Error("invalid_argument", "the listener is empty", false);
        }
        const auto on_event = [](void *held, const char *event) noexcept {
            try {
                (*static_cast<Listener *>(held))(event);
            } catch (...) {  // NOLINT(bugprone-empty-catch): it must not unwind into the library
            }
        };
        const auto release = [](void *held) noexcept { delete static_cast<Listener *>(held); };
        const std::uint64_t id = hushwire_subscribe(id_, on_event, new Listener(std::move(listener)), release);
        if (id == 0) {
            throw Error("invalid_handle", "only an open client or the library can be subscribed to", false);
        }
        return Handle(id);
    }

    // Returns once nothing more will be written and, unless a listener is calling, for up to five seconds until the
    // listeners have had their queued events and been destroyed. Calling it again is harmless; any other call then
    // throws "invalid_handle".
    void close() const noexcept { hushwire_string_free(hushwire_call(id_, "handle.close", "{}")); }

private:
    static constexpr std::uint64_t none = UINT64_MAX;

    static Handle adopt(std::string result) {
        Handle opened(std::stoull(std::string(detail::after(result, R"("handle":)"))));
        opened.result_ = std::move(result);
        return opened;
    }

    static Handle adopt_reply(std::string_view reply) { return adopt(detail::result_of(reply)); }

    template <class T, T (*read)(std::string_view)>
    Future<T> start(const std::string &method, const std::string &params) const {
        const auto done = [](void *held, const char *reply) noexcept {
            const std::unique_ptr<std::promise<T>> promise(static_cast<std::promise<T> *>(held));
            try {
                promise->set_value(read(reply));
            } catch (...) {
                promise->set_exception(std::current_exception());
            }
        };
        const char *name = detail::c_string(method);
        const char *json = detail::c_string(params);
        auto promise = std::make_unique<std::promise<T>>();
        std::future<T> future = promise->get_future();
        return {std::move(future), hushwire_call_async(id_, name, json, done, promise.release())};
    }

    std::uint64_t id_ = none;
    std::string result_;
};

// Handle 0: it opens clients and relays, and subscribing to it gives the log.
inline const Handle &library() {
    static const Handle *const zero = new Handle(0);  // never destroyed, so that static destructors can use it
    return *zero;
}

}  // namespace hushwire

#endif

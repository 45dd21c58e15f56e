// Its relay is closed by a static destructor, when the main thread's thread-local storage is gone already.

#include <hushwire.hpp>
#include <iostream>

namespace {

constexpr auto folder = R"({"dataDir": "relay"})";

struct Owner {
    hushwire::Handle relay;

    Owner() = default;
    ~Owner() try {
        relay.close();
        hushwire::library().open_async("relay.start", folder).get().close();
        std::cout << "its folder was free\n";
    } catch (const std::exception &error) {
        std::cout << error.what() << '\n';
        return;
    }
} owner;

}  // namespace

int main() try { owner.relay = hushwire::library().open("relay.start", folder); } catch (const std::exception &) {
    return 1;
}

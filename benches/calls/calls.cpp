// Prints the microseconds that `library.version` takes, in the median of nine rounds: from C, and then from C++.

#include <algorithm>
#include <array>
#include <chrono>
#include <hushwire.hpp>
#include <iostream>

template <class Call>
static double measure(Call call) {
    constexpr int calls = 200'000;
    std::array<double, 9> rounds{};
    for (double &round : rounds) {
        const auto started = std::chrono::steady_clock::now();
        for (int count = 0; count < calls; ++count) {
            call();
        }
        round = std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - started).count() / calls;
    }
    std::sort(rounds.begin(), rounds.end());
    return rounds[4];
}

int main() try {
    // Once the library has threads, as it has in any real program, each call also checks for a fork.
    hushwire::library().call_async("library.version").get();
    std::cout << measure([] { hushwire_string_free(hushwire_call(0, "library.version", "{}")); }) << ' '
              << measure([] { hushwire::library().call("library.version"); }) << '\n';
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}

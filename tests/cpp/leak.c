/* Never frees its replies. */

#include "hushwire.h"

int main(void) {
    for (int count = 0; count < 10; count++) {
        hushwire_call(0, "library.version", "{}");
    }
    return 0;
}

/* Two accounts talk through an embedded relay. docs/c.md shows how to build it. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hushwire.h"

static char reply[4096];

/* Calls a method, keeps its reply, and exits on an error. A real program builds and reads its JSON with
 * a library, which also escapes the strings. */
static void call(uint64_t handle, const char *method, const char *format, ...) {
    char params[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(params, sizeof params, format, arguments);
    va_end(arguments);

    char *json = hushwire_call(handle, method, params);
    snprintf(reply, sizeof reply, "%s", json);
    hushwire_string_free(json);
    if (strncmp(reply, "{\"error\"", 8) == 0) {
        fprintf(stderr, "%s: %s\n", method, reply);
        exit(1);
    }
}

/* What follows `key` in the last reply. */
static const char *after(const char *key) {
    const char *found = strstr(reply, key);
    if (found == NULL) {
        fprintf(stderr, "no %s in %s\n", key, reply);
        exit(1);
    }
    return found + strlen(key);
}

static uint64_t reply_handle(void) { return strtoull(after("\"handle\":"), NULL, 10); }

static void reply_text(const char *key, char text[256]) { sscanf(after(key), "\"%255[^\"]", text); }

static uint64_t create(const char *folder, const char *relay_url) {
    call(0, "client.create", "{\"dataDir\":\"%s\",\"password\":\"correct horse\",\"relays\":[\"%s\"]}", folder, relay_url);
    uint64_t client = reply_handle();
    call(client, "network.start", "{}");
    return client;
}

static void wait_for(uint64_t client, const char *event_type) {
    do {
        call(client, "events.next", "{\"timeoutMs\":30000}");
    } while (strncmp(after("\"type\":\""), event_type, strlen(event_type)) != 0);
}

/* Run it in an empty folder: it makes relay/, ann/ and ben/ there. */
int main(void) {
    char url[256], contact[256], address[256], text[256];

    call(0, "relay.start", "{\"dataDir\":\"relay\"}");
    uint64_t relay = reply_handle();
    reply_text("\"url\":", url);
    uint64_t ann = create("ann", url), ben = create("ben", url);

    call(ben, "identity.get", "{}");
    reply_text("\"contact\":", contact);
    call(ann, "contacts.add", "{\"contact\":\"%s\"}", contact);
    reply_text("\"address\":", address);
    call(ann, "messages.send", "{\"conversation\":\"%s\",\"text\":\"Hello, Ben\"}", address);

    wait_for(ben, "contact.requested");
    reply_text("\"address\":", address);
    call(ben, "contacts.accept", "{\"address\":\"%s\"}", address);
    wait_for(ben, "message.received");
    reply_text("\"text\":", text);
    printf("Ben received: %s\n", text);

    call(ann, "handle.close", "{}");
    call(ben, "handle.close", "{}");
    call(relay, "handle.close", "{}");
    return 0;
}

/* A bot that answers each text in its groups, and sends each file back: bot DATA_DIR RELAY_URL. Its password is in
 * BOT_PASSWORD. It prints its contact string, and serves until it is stopped. Its JSON library is Jansson. */

#include <jansson.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "hushwire.h"

static json_t *get(const json_t *object, const char *key) { return json_object_get(object, key); }

static bool is(const json_t *value, const char *text) {
    return json_is_string(value) && strcmp(json_string_value(value), text) == 0;
}

/* Calls a method with parameters as for json_pack. The caller owns the result. An error is printed, and gives
 * NULL. */
static json_t *call(uint64_t handle, const char *method, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *params = json_vpack_ex(NULL, 0, format, arguments);
    va_end(arguments);
    char *request = json_dumps(params, 0), *text = hushwire_call(handle, method, request);
    json_t *reply = json_loads(text, JSON_ALLOW_NUL, NULL), *result = json_incref(get(reply, "result"));
    if (!result) fprintf(stderr, "%s: %s\n", method, text);
    json_decref(reply);
    hushwire_string_free(text);
    free(request);
    json_decref(params);
    return result;
}

/* The same, where only success matters. */
#define RUN(handle, method, ...) succeeded(call(handle, method, __VA_ARGS__))
static bool succeeded(json_t *result) {
    const bool success = result != NULL;
    json_decref(result);
    return success;
}

static void handle(uint64_t bot, const json_t *event, const char *files) {
    json_t *type = get(event, "type"), *message = get(event, "message"), *transfer = get(event, "transfer");
    json_t *conversation = get(message ? message : transfer, "conversation"), *text = get(message, "text");
    const bool in_group = is(get(message ? message : transfer, "conversationKind"), "group");
    if (is(type, "contact.requested")) {
        RUN(bot, "contacts.accept", "{s:O}", "address", get(event, "address"));
    } else if (is(type, "group.invited")) {
        RUN(bot, "groups.join", "{s:O}", "id", get(get(event, "group"), "id"));
    } else if (is(type, "message.received") && is(get(message, "kind"), "text") && in_group) {
        RUN(bot, "messages.send", "{s:O, s:O, s:s+%}", "conversation", conversation, "replyTo", get(message, "id"),
            "text", "You said: ", json_string_value(text), json_string_length(text));
    } else if (is(type, "file.offered") && in_group) {
        /* The name and the id are the sender's choice, so neither goes into the path. */
        json_t *path = json_sprintf("%s/%" JSON_INTEGER_FORMAT, files, json_integer_value(get(transfer, "sequence")));
        RUN(bot, "files.accept", "{s:O, s:o}", "id", get(transfer, "id"), "path", path);
    } else if (is(type, "file.completed") && json_is_false(get(transfer, "outgoing"))) {
        RUN(bot, "files.send", "{s:O, s:O, s:O, s:O}", "conversation", conversation, "path", get(transfer, "path"),
            "name", get(transfer, "name"), "type", get(transfer, "type"));
    }
}

int main(int count, char **arguments) {
    const char *password = getenv("BOT_PASSWORD");
    if (count != 3 || !password) {
        fputs("Usage: BOT_PASSWORD=... bot DATA_DIR RELAY_URL\n", stderr);
        return 1;
    }
    char account[FILENAME_MAX], files[FILENAME_MAX];
    snprintf(account, sizeof account, "%s/account", arguments[1]);
    snprintf(files, sizeof files, "%s/files", arguments[1]);

    json_t *opened = call(0, "client.create", "{s:s, s:s, s:[s], s:b}", "dataDir", account, "password", password,
                          "relays", arguments[2], "openIfExists", true);
    if (!opened) return 1;
    const uint64_t bot = (uint64_t)json_integer_value(get(opened, "handle"));
    json_decref(opened);
    mkdir(files, 0700); /* If it fails, files.accept says so. */

    if (!RUN(bot, "network.start", "{}") || !RUN(bot, "network.waitReady", "{s:i}", "timeoutMs", 30000)) return 1;
    json_t *identity = call(bot, "identity.get", "{}");
    if (!identity) return 1;
    puts(json_string_value(get(identity, "contact")));
    fflush(stdout);
    json_decref(identity);

    /* When the time runs out, the event is JSON's null, which matches no type. */
    for (json_t *event; (event = call(bot, "events.next", "{s:i}", "timeoutMs", 60000)); json_decref(event)) {
        handle(bot, event, files);
    }
    return 1;
}

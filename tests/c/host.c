/* A C program that makes the calls it reads, so that tests can have real processes to kill.
 *
 * In:  "<id> <handle> <method> <json>", one per line. Two methods are the host's own: "subscribe", and
 *      "limitFiles", whose argument is the largest size that a file may grow to.
 * Out: "<id> <reply>", and "0 <event>".
 */

#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "hushwire.h"

/* Stands for another SQLite in the host. The library must not end up calling it. */
int sqlite3_open_v2(void) { abort(); }

/* On a closed socket this raises SIGPIPE, which would end a C program like this one. */
long writev(void) { abort(); }

static void print(void *id, const char *json) {
    flockfile(stdout);
    printf("%" PRIuPTR " %s\n", (uintptr_t)id, json);
    fflush(stdout);
    funlockfile(stdout);
}

static int limit_files(const char *size) {
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    rlim_t wanted = strtoull(size, NULL, 10);
    limit.rlim_cur = wanted == 0 ? limit.rlim_max : wanted;
    signal(SIGXFSZ, SIG_IGN);
    return setrlimit(RLIMIT_FSIZE, &limit) == 0;
}

int main(void) {
    char *line = NULL, method[64];
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) {
        uintptr_t id;
        uint64_t handle;
        int json;
        if (sscanf(line, "%" SCNuPTR " %" SCNu64 " %63s %n", &id, &handle, method, &json) != 3) {
            return 2;
        }
        if (strcmp(method, "subscribe") == 0) {
            print((void *)id, hushwire_subscribe(handle, print, NULL, NULL) ? "{\"result\":{}}" : "{\"error\":{}}");
        } else if (strcmp(method, "limitFiles") == 0) {
            print((void *)id, limit_files(line + json) ? "{\"result\":{}}" : "{\"error\":{}}");
        } else {
            hushwire_call_async(handle, method, line + json, print, (void *)id);
        }
    }
    free(line);
    return 0;
}

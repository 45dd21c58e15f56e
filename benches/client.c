/* One client of the benchmark, on the C ABI. A script gives it commands, one per line, and each answer
 * begins with a reading of the monotonic clock, which all processes share.
 *
 *   call <handle> <method> <json>      "<start> <end> <reply>"
 *   listen <handle>                    "<now>"; from then on it accepts requests and checks each text
 *   expect <count>                     "<now>", and again when the last of that many more texts has arrived
 *   send <handle> <address> <count>    "<start>", once all are accepted; one text is a blocking call
 *   stream <handle> <address> <µs>     "<now>"; a thread sends live app data with this pause, each frame with its time
 *   hush                               "<now> <frames sent>", once that thread has ended
 *   ask <handle> <address> <count>     "<start> <end>" of that many single-use requests, which `listen` echoes
 *   delays                             "<now> <ns>…": how long each frame since the last time took to get here
 */

#define _POSIX_C_SOURCE 200809L

#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "hushwire.h"

enum { IN_FLIGHT = 256, TEXT_BYTES = 256, NUMBER_DIGITS = 10, FRAME_CHARACTERS = 128, FRAMES = 100000 };
/* 1 KiB in base64. */
enum { ASKERS = 32, PAYLOAD_CHARACTERS = 1368 };

static sem_t slots, askers;
static char payload[PAYLOAD_CHARACTERS + 1];
static uint64_t client, sent, received;
static _Atomic uint64_t expected, frames_heard;
static uint64_t delays[FRAMES];

static struct {
    pthread_t thread;
    uint64_t handle, pause_us, frames;
    char address[80];
    atomic_bool runs;
} stream;

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

static void require(int condition, const char *what) {
    if (!condition) {
        fprintf(stderr, "benchmark failed: %s\n", what);
        _Exit(1);
    }
}

/* A text is its number, then letters that follow from it. */
static void make_text(uint64_t number, char text[TEXT_BYTES + 1]) {
    snprintf(text, TEXT_BYTES, "%0*" PRIu64, NUMBER_DIGITS, number);
    for (int i = NUMBER_DIGITS; i < TEXT_BYTES; i++) {
        number = number * 6364136223846793005u + 1442695040888963407u;
        text[i] = (char)('a' + (number >> 60));
    }
    text[TEXT_BYTES] = 0;
}

static void on_event(void *unused, const char *json) {
    (void)unused;
    char text[TEXT_BYTES + 1], address[80], params[128 + PAYLOAD_CHARACTERS];
    const char *data = strstr(json, "\"type\":\"app.data\"") ? strstr(json, "\"data\":\"") : NULL;
    if (data) {
        require(frames_heard < FRAMES, "too many live frames");
        delays[frames_heard] = now() - strtoull(data + strlen("\"data\":\""), NULL, 10);
        frames_heard++;
    } else if (strstr(json, "\"type\":\"message.received\"") && !strstr(json, "\"kind\":\"file\"")) {
        make_text(received++, text);
        require(strstr(json, text) != NULL, "a text was lost, repeated, changed or out of order");
        if (received == expected) {
            printf("%" PRIu64 "\n", now());
        }
    } else if (sscanf(json, "{\"type\":\"request.received\",\"id\":\"%79[^\"]", address) == 1) {
        require(strstr(json, payload) != NULL, "a request was changed");
        snprintf(params, sizeof params, "{\"id\":\"%s\",\"payload\":\"%s\"}", address, payload);
        hushwire_string_free(hushwire_call(client, "requests.respond", params));
    } else if (sscanf(json, "{\"type\":\"contact.requested\",\"address\":\"%79[^\"]", address) == 1) {
        snprintf(params, sizeof params, "{\"address\":\"%s\"}", address);
        hushwire_string_free(hushwire_call(client, "contacts.accept", params));
    }
}

static void on_sent(void *unused, const char *json) {
    (void)unused;
    require(strncmp(json, "{\"result\"", 9) == 0, json);
    sem_post(&slots);
}

static void send_texts(uint64_t handle, const char *address, uint64_t count) {
    char text[TEXT_BYTES + 1], params[512];
    int alone = count == 1;
    uint64_t start = now();
    while (count--) {
        make_text(sent++, text);
        snprintf(params, sizeof params, "{\"conversation\":\"%s\",\"text\":\"%s\"}", address, text);
        sem_wait(&slots);
        if (alone) {
            char *reply = hushwire_call(handle, "messages.send", params);
            on_sent(NULL, reply);
            hushwire_string_free(reply);
        } else {
            hushwire_call_async(handle, "messages.send", params, on_sent, NULL);
        }
    }
    for (int i = 0; i < IN_FLIGHT; i++) {
        sem_wait(&slots);
    }
    for (int i = 0; i < IN_FLIGHT; i++) {
        sem_post(&slots);
    }
    printf("%" PRIu64 "\n", start);
}

static void on_answer(void *unused, const char *json) {
    (void)unused;
    require(strstr(json, payload) != NULL, json);
    sem_post(&askers);
}

static void ask(uint64_t handle, const char *address, uint64_t count) {
    char params[256 + PAYLOAD_CHARACTERS];
    snprintf(params, sizeof params, "{\"contact\":\"%s\",\"tag\":\"bench\",\"payload\":\"%s\"}", address, payload);
    uint64_t start = now();
    while (count--) {
        sem_wait(&askers);
        hushwire_call_async(handle, "requests.send", params, on_answer, NULL);
    }
    for (int i = 0; i < ASKERS; i++) {
        sem_wait(&askers);
    }
    printf("%" PRIu64 " %" PRIu64 "\n", start, now());
    for (int i = 0; i < ASKERS; i++) {
        sem_post(&askers);
    }
}

/* Decimal digits are base64 too, so a frame is its time with zeros in front. */
static void *send_frames(void *unused) {
    char params[512];
    const struct timespec pause = {.tv_nsec = (long)stream.pause_us * 1000};
    for (stream.frames = 0; stream.runs; stream.frames++) {
        snprintf(params, sizeof params, "{\"contact\":\"%s\",\"app\":\"bench\",\"data\":\"%0*" PRIu64 "\"}", stream.address,
                 FRAME_CHARACTERS, now());
        char *reply = hushwire_call(stream.handle, "apps.sendData", params);
        require(strstr(reply, "\"sent\":true") != NULL, reply);
        hushwire_string_free(reply);
        nanosleep(&pause, NULL);
    }
    return unused;
}

int main(void) {
    static char line[1 << 22];
    char word[80];
    uint64_t handle, count;
    int json;
    setvbuf(stdout, NULL, _IOLBF, 0);
    sem_init(&slots, 0, IN_FLIGHT);
    sem_init(&askers, 0, ASKERS);
    memset(payload, 'Q', PAYLOAD_CHARACTERS - 2);
    strcat(payload, "==");
    while (fgets(line, sizeof line, stdin)) {
        if (sscanf(line, "call %" SCNu64 " %79s %n", &handle, word, &json) == 2) {
            uint64_t start = now();
            char *reply = hushwire_call(handle, word, line + json);
            printf("%" PRIu64 " %" PRIu64 " %s\n", start, now(), reply);
            hushwire_string_free(reply);
        } else if (sscanf(line, "repeat %" SCNu64 " %79s %n", &count, word, &json) == 2) {
            uint64_t start = now();
            while (count--) {
                char *reply = hushwire_call(0, word, line + json);
                require(strncmp(reply, "{\"result\"", 9) == 0, reply);
                hushwire_string_free(reply);
            }
            printf("%" PRIu64 "\n", now() - start);
        } else if (sscanf(line, "listen %" SCNu64, &client) == 1) {
            require(hushwire_subscribe(client, on_event, NULL, NULL) != 0, "cannot subscribe");
            printf("%" PRIu64 "\n", now());
        } else if (sscanf(line, "expect %" SCNu64, &count) == 1) {
            expected += count;
            printf("%" PRIu64 "\n", now());
        } else if (sscanf(line, "stream %" SCNu64 " %79s %" SCNu64, &stream.handle, stream.address, &stream.pause_us) == 3) {
            stream.runs = 1;
            require(pthread_create(&stream.thread, NULL, send_frames, NULL) == 0, "cannot start a thread");
            printf("%" PRIu64 "\n", now());
        } else if (sscanf(line, "ask %" SCNu64 " %79s %" SCNu64, &handle, word, &count) == 3) {
            ask(handle, word, count);
        } else if (strcmp(line, "hush\n") == 0) {
            stream.runs = 0;
            pthread_join(stream.thread, NULL);
            printf("%" PRIu64 " %" PRIu64 "\n", now(), stream.frames);
        } else if (strcmp(line, "delays\n") == 0) {
            printf("%" PRIu64, now());
            for (uint64_t i = 0, heard = atomic_exchange(&frames_heard, 0); i < heard; i++) {
                printf(" %" PRIu64, delays[i]);
            }
            printf("\n");
        } else {
            require(sscanf(line, "send %" SCNu64 " %79s %" SCNu64, &handle, word, &count) == 3, line);
            send_texts(handle, word, count);
        }
    }
    return 0;
}

#include "qof/node/state_fetch.h"

#include <inttypes.h>

#include "qof/client/client.h"
#include "qof/os/net.h"

#define RETRY_INTERVAL (500 * QOF_MS)
#define RETRIES_PER_WARNING 20

struct qof_state_fetch {
    qof_state_fetch_config config;

    qof_client *client; /* NULL once the state is handed over */
    ev_timer timer;
    unsigned retries;
    qof_members answered;
    qof_hash answers[QOF_MAX_MEMBERS];
    bool proven;
    qof_buf state;
};

static void on_link(void *context, unsigned member, const char *trouble) {
    qof_state_fetch *fetch = context;
    if (!trouble)
        qof_client_fetch_chain_state(fetch->client, qof_only(member), fetch->config.height);
}

static void on_chain_state(void *context, unsigned member, uint64_t height, qof_bytes state) {
    qof_state_fetch *fetch = context;
    if (height != fetch->config.height || fetch->proven)
        return;
    fetch->answered |= qof_only(member);
    fetch->answers[member] = qof_sha256(state);
    unsigned matching = 0;
    QOF_EACH_MEMBER (other, fetch->answered)
        matching += qof_hash_equal(&fetch->answers[other], &fetch->answers[member]);
    /* Of f + 1 members that signed the same state, one is correct. */
    if (matching > fetch->config.committee->f) {
        fetch->proven = true;
        qof_buf_put(&fetch->state, state);
        /* The client cannot be closed from its own handler. */
        ev_feed_event(fetch->config.loop, &fetch->timer, EV_TIMER);
    }
}

static void stop_asking(qof_state_fetch *fetch) {
    ev_timer_stop(fetch->config.loop, &fetch->timer);
    if (fetch->client)
        qof_client_close(fetch->client);
    fetch->client = NULL;
}

static void hand_over(qof_state_fetch *fetch) {
    stop_asking(fetch);
    qof_buf state = fetch->state;
    fetch->state = (qof_buf){0};
    fetch->config.done(fetch->config.context, qof_buf_bytes(&state));
    qof_buf_free(&state);
}

static void on_timer(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)loop;
    (void)events;
    qof_state_fetch *fetch = timer->data;
    if (fetch->proven) {
        hand_over(fetch);
        return;
    }
    qof_client_fetch_chain_state(fetch->client, ~fetch->answered, fetch->config.height);
    if (++fetch->retries % RETRIES_PER_WARNING == 0)
        qof_diag(fetch->config.logger, QOF_DIAG_WARN,
                 "waiting for %u members to agree on the chain's state at height %" PRIu64
                 ": %u can be reached at their stream addresses, and %u have answered",
                 fetch->config.committee->f + 1, fetch->config.height,
                 qof_members_count(qof_client_linked(fetch->client)), qof_members_count(fetch->answered));
}

qof_state_fetch *qof_state_fetch_open(const qof_state_fetch_config *config) {
    qof_state_fetch *fetch = QOF_NEW(qof_state_fetch);
    fetch->config = *config;
    fetch->client = qof_client_open(&(qof_client_config){
        .loop = config->loop,
        .committee = config->committee,
        .handlers = {.context = fetch, .link = on_link, .chain_state = on_chain_state},
    });
    ev_timer_init(&fetch->timer, on_timer, qof_seconds(RETRY_INTERVAL), qof_seconds(RETRY_INTERVAL));
    fetch->timer.data = fetch;
    ev_timer_start(config->loop, &fetch->timer);
    return fetch;
}

void qof_state_fetch_close(qof_state_fetch *fetch) {
    if (!fetch)
        return;
    stop_asking(fetch);
    qof_buf_free(&fetch->state);
    free(fetch);
}

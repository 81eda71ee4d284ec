#include "qof/client/client.h"

#include "qof/client/link.h"

/* The linked members that may be sent the oldest unsettled transaction. With none unsettled, that is all. */
static qof_members carriers(const qof_client *client) {
    qof_members found = 0;
    QOF_EACH_MEMBER (member, client->linked) {
        if (!qof_client_link_withholds(&client->links[member], client->unsettled.first))
            found |= qof_only(member);
    }
    return found;
}

/* A carrier acknowledges what is ordered before it reports a later count. So a transaction that nobody has
 * acknowledged was not ordered by then. */
static void note_outputs(qof_client *client) {
    QOF_EACH_MEMBER (member, carriers(client))
        client->outputs = QOF_MAX(client->outputs, client->links[member].outputs);
}

/* The oldest transaction cannot be settled if too few links may carry it. That must not rest on one member's
 * word, so f + 1 must report a count that is more than W past it. */
static bool oldest_is_beyond_the_window(const qof_client *client) {
    const qof_unsettled *unsettled = &client->unsettled;
    if (unsettled->first >= client->sent || qof_members_count(carriers(client)) >= unsettled->to_accept)
        return false;
    uint64_t unordered_at = qof_unsettled_unordered_at(unsettled, unsettled->first, client->outputs);
    unsigned witnesses = 0;
    QOF_EACH_MEMBER (member, client->linked) {
        uint64_t outputs = client->links[member].outputs;
        witnesses += outputs > unordered_at && outputs - unordered_at > client->config.committee->window;
    }
    return witnesses >= unsettled->to_accept;
}

static void give_up_on_forgotten(qof_client *client) {
    while (oldest_is_beyond_the_window(client)) {
        qof_unsettled_give_up(
            &client->unsettled,
            "its acknowledgement was lost, and it may have been ordered and left the window "
            "since: search the log for it before sending it again");
        qof_unsettled_settle(&client->unsettled, &client->config.handlers);
    }
}

/* All links are filled before any is flushed, so that the members hear as nearly together as they can. */
static void send_unsettled(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop;
    (void)events;
    qof_client *client = watcher->data;
    note_outputs(client);
    give_up_on_forgotten(client);
    if (qof_members_count(carriers(client)) < client->unsettled.to_accept)
        return;
    QOF_EACH_MEMBER (member, client->linked)
        qof_client_link_send_txs(&client->links[member]);
    QOF_EACH_MEMBER (member, client->linked)
        qof_conn_flush(client->links[member].conn);
}

qof_client *qof_client_open(const qof_client_config *config) {
    qof_client *client = QOF_NEW(qof_client);
    client->config = *config;
    if (!config->members)
        client->config.members = qof_everyone(config->committee);
    QOF_ASSERT(!(client->config.members & ~qof_everyone(config->committee)));
    qof_unsettled_init(&client->unsettled, qof_members_count(client->config.members), config->committee->f);
    ev_check_init(&client->send, send_unsettled);
    ev_set_priority(&client->send, EV_MINPRI + 1);
    client->send.data = client;
    QOF_EACH_MEMBER (member, client->config.members)
        qof_client_link_open(&client->links[member], client, member);
    return client;
}

void qof_client_close(qof_client *client) {
    ev_clear_pending(client->config.loop, &client->send);
    QOF_EACH_MEMBER (member, client->config.members)
        qof_client_link_close(&client->links[member]);
    qof_unsettled_free(&client->unsettled);
    qof_arena_free(&client->arena);
    free(client);
}

qof_members qof_client_linked(const qof_client *client) {
    return client->linked;
}

bool qof_client_is_full(const qof_client *client) {
    const qof_unsettled *unsettled = &client->unsettled;
    return unsettled->items.count >= client->config.max_entries ||
           unsettled->bytes >= client->config.max_bytes;
}

bool qof_client_submit(qof_client *client, qof_bytes tx) {
    QOF_ASSERT(tx.len > 0 && tx.len <= client->config.committee->max_tx_bytes);
    if (qof_client_is_full(client))
        return false;
    qof_unsettled_push(&client->unsettled, tx);
    qof_client_send_soon(client);
    return true;
}

void qof_client_follow(qof_client *client, qof_members members, uint64_t from, bool ids_only) {
    QOF_EACH_MEMBER (member, members & client->config.members) {
        qof_client_link *link = &client->links[member];
        QOF_ASSERT(!link->following);
        link->following = true;
        link->position = from;
        link->ids_only = ids_only;
        if (client->linked & qof_only(member))
            qof_client_link_send_follow(link);
    }
}

static void ask(qof_client *client, qof_members members, const Qof__Stream__Request *request) {
    QOF_EACH_MEMBER (member, members & client->linked)
        qof_conn_write_message(client->links[member].conn, &request->base);
}

void qof_client_lookup(qof_client *client, qof_members members, const qof_hash *id) {
    Qof__Stream__Lookup lookup = QOF__STREAM__LOOKUP__INIT;
    lookup.id = QOF_PB_OF(*id);
    ask(client, members, &QOF_STREAM_REQUEST(LOOKUP, lookup, &lookup));
}

void qof_client_fetch_chain_state(qof_client *client, qof_members members, uint64_t height) {
    Qof__Stream__FetchChainState fetch = QOF__STREAM__FETCH_CHAIN_STATE__INIT;
    fetch.height = height;
    ask(client, members, &QOF_STREAM_REQUEST(FETCH_CHAIN_STATE, fetch_chain_state, &fetch));
}

#include "qof/client/link.h"

/* All links are filled before any is flushed, so that the members hear as nearly together as they can. */
static void send_unsettled(struct ev_loop *loop, ev_check *watcher, int events) {
    (void)loop;
    (void)events;
    qof_client *client = watcher->data;
    if (qof_members_count(client->linked) < client->unsettled.to_accept)
        return;
    QOF_EACH_MEMBER (member, client->linked)
        qof_client_link_send_txs(&client->links[member]);
    QOF_EACH_MEMBER (member, client->linked)
        qof_conn_flush(client->links[member].conn);
}

void qof_client_send_soon(qof_client *client) {
    ev_feed_event(client->config.loop, &client->send, EV_CUSTOM);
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

bool qof_client_has_room(const qof_client *client, size_t size) {
    const qof_unsettled *unsettled = &client->unsettled;
    return !unsettled->items.count || (unsettled->items.count < client->config.max_entries &&
                                       unsettled->bytes + size <= client->config.max_bytes);
}

bool qof_client_submit(qof_client *client, qof_bytes tx) {
    QOF_ASSERT(tx.len > 0 && tx.len <= client->config.committee->max_tx_bytes);
    if (!qof_client_has_room(client, tx.len))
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

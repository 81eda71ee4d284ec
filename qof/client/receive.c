#include "qof/client/receive.h"

static bool receive_acks(qof_client_link *link, const Qof__Stream__Acks *acks, qof_error *error) {
    qof_client *client = link->client;
    if (acks->count > link->in_flight.count)
        return qof_fail(error, QOF_MALFORMED, "it acknowledged more transactions than it was sent");
    size_t refused = 0;
    for (uint32_t i = 0; i < acks->count; i++) {
        uint64_t number = *(uint64_t *)qof_deque_at(&link->in_flight, 0);
        qof_deque_pop_front(&link->in_flight);
        if (refused < acks->n_refusals && acks->refusals[refused]->index == i) {
            qof_bytes message = qof_from_pb(acks->refusals[refused++]->message);
            qof_unsettled_answer(&client->unsettled, number, link->member, &message, client->outputs);
        } else {
            qof_unsettled_answer(&client->unsettled, number, link->member, NULL, client->outputs);
        }
    }
    link->outputs = acks->outputs;
    qof_unsettled_settle(&client->unsettled, &client->config.handlers);
    qof_client_send_soon(client);
    return true;
}

static bool receive_stretch(qof_client_link *link, const Qof__Stream__Stretch *message, qof_error *error) {
    if (!link->following || (link->position != QOF_FROM_END && message->start != link->position) ||
        (!link->ids_only && !message->n_txs))
        return qof_fail(error, QOF_MALFORMED, "it sent a stretch of the log that was not asked for");
    const qof_client_config *config = &link->client->config;
    qof_stretch stretch;
    bool proven = qof_stream_prove(config->committee, message, &stretch, error);
    if (proven) {
        link->position = stretch.start + stretch.count;
        if (config->handlers.stretch)
            config->handlers.stretch(config->handlers.context, link->member, &stretch);
    }
    qof_stretch_free(&stretch);
    return proven;
}

static bool prove_entry(const qof_committee *committee, const Qof__Stream__Stretch *message,
                        const qof_hash *id, qof_stretch *proof, qof_error *error) {
    if (!qof_stream_prove(committee, message, proof, error))
        return false;
    return qof_hash_equal(&proof->entries[0].id, id) ||
           qof_fail(error, QOF_UNPROVEN, "it answered a lookup with the proof of another transaction");
}

static bool receive_found(qof_client_link *link, const Qof__Stream__Found *found, qof_error *error) {
    const qof_client_config *config = &link->client->config;
    qof_hash id;
    if (!QOF_PB_INTO(id, found->id))
        return qof_fail(error, QOF_MALFORMED, "it answered a lookup with a malformed id");
    qof_stretch proof = {0};
    bool sound = !found->proof || prove_entry(config->committee, found->proof, &id, &proof, error);
    if (sound && config->handlers.found)
        config->handlers.found(config->handlers.context, link->member, &id, found->proof ? &proof : NULL);
    qof_stretch_free(&proof);
    return sound;
}

static bool receive_chain_state(qof_client_link *link, const Qof__Stream__ChainState *answer,
                                qof_error *error) {
    const qof_client_config *config = &link->client->config;
    if (!answer->signature.len || !config->handlers.chain_state)
        return true;
    qof_bytes state = qof_from_pb(answer->state);
    qof_hash subject = qof_chain_state_subject(answer->height, state);
    qof_signature signature;
    if (!QOF_PB_INTO(signature, answer->signature) ||
        !qof_signed_by(config->committee, link->member, QOF_TAG_CHAIN_STATE, &subject, &signature))
        return qof_fail(error, QOF_UNPROVEN, "its signature on the chain's state does not hold");
    config->handlers.chain_state(config->handlers.context, link->member, answer->height, state);
    return true;
}

static bool receive_goodbye(qof_client_link *link, const Qof__Stream__Goodbye *goodbye, qof_error *error) {
    /* Asking again would get the same answer, and cost the link each time. */
    if (goodbye->cause == QOF__STREAM__GOODBYE__CAUSE__PRUNED)
        link->following = false;
    return qof_fail(error, QOF_SYSTEM, "it said: %s", goodbye->message);
}

bool qof_client_receive(qof_client_link *link, const Qof__Stream__Response *response, qof_error *error) {
    switch (response->kind_case) {
    case QOF__STREAM__RESPONSE__KIND_ACKS:
        return receive_acks(link, response->acks, error);
    case QOF__STREAM__RESPONSE__KIND_STRETCH:
        return receive_stretch(link, response->stretch, error);
    case QOF__STREAM__RESPONSE__KIND_FOUND:
        return receive_found(link, response->found, error);
    case QOF__STREAM__RESPONSE__KIND_CHAIN_STATE:
        return receive_chain_state(link, response->chain_state, error);
    case QOF__STREAM__RESPONSE__KIND_GOODBYE:
        return receive_goodbye(link, response->goodbye, error);
    default:
        return true; /* a later release may say more */
    }
}

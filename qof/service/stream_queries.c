#include "qof/service/stream_queries.h"

/* Clients can make the member sign no more often than this. */
#define SIGNING_INTERVAL (50 * QOF_MS)

void qof_session_follow(qof_session *session, const Qof__Stream__Follow *follow) {
    session->following = true;
    session->ids_only = follow->ids_only;
    session->position = follow->from_end ? session->streams->service->certified : follow->from;
}

bool qof_session_send_stretch(qof_session *session) {
    qof_service *service = session->streams->service;
    if (!session->following || session->ending || session->position >= service->certified)
        return false;
    size_t max_bytes = session->ids_only ? 16 * QOF_STREAM_BATCH_BYTES : QOF_STREAM_BATCH_BYTES;
    qof_stretch stretch = {0};
    qof_error error;
    if (!qof_node_read(service->config.node, session->position, QOF_STREAM_MAX_TXS, max_bytes, &stretch,
                       &error))
        qof_session_goodbye(session,
                            error.code == QOF_PRUNED ? QOF__STREAM__GOODBYE__CAUSE__PRUNED
                                                     : QOF__STREAM__GOODBYE__CAUSE__UNAVAILABLE,
                            error.message);
    bool found = stretch.count > 0;
    if (found) {
        Qof__Stream__Stretch *message =
            qof_stream_stretch(&session->streams->arena, &stretch, session->ids_only);
        qof_session_send(session, &QOF_STREAM_RESPONSE(STRETCH, stretch, message));
        session->position += stretch.count;
    }
    qof_stretch_free(&stretch);
    return found;
}

static void answer_lookup(qof_session *session) {
    static const Qof__Stream__Found__State states[] = {
        [QOF_TX_UNKNOWN] = QOF__STREAM__FOUND__STATE__UNKNOWN,
        [QOF_TX_PENDING] = QOF__STREAM__FOUND__STATE__PENDING,
        [QOF_TX_DROPPED] = QOF__STREAM__FOUND__STATE__DROPPED,
        [QOF_TX_LOGGED] = QOF__STREAM__FOUND__STATE__LOGGED,
        [QOF_TX_COMMITTED] = QOF__STREAM__FOUND__STATE__COMMITTED,
        [QOF_TX_FAILED] = QOF__STREAM__FOUND__STATE__FAILED,
    };
    qof_stretch proof;
    Qof__Stream__Found found = QOF__STREAM__FOUND__INIT;
    found.id = QOF_PB_OF(session->query_id);
    found.state = states[qof_service_locate(session->streams->service, &session->query_id, &proof).state];
    if (proof.count)
        found.proof = qof_stream_stretch(&session->streams->arena, &proof, true);
    qof_session_send(session, &QOF_STREAM_RESPONSE(FOUND, found, &found));
    qof_stretch_free(&proof);
}

void qof_session_lookup(qof_session *session, const Qof__Stream__Lookup *lookup) {
    if (QOF_PB_INTO(session->query_id, lookup->id))
        session->query = answer_lookup;
    else
        qof_session_goodbye(session, QOF__STREAM__GOODBYE__CAUSE__MALFORMED, "an id has 32 bytes");
}

static const qof_signature *signature_on(qof_streams *streams, const qof_hash *subject) {
    for (size_t i = 0; i < QOF_SIGNED_STATES; i++) {
        if (qof_hash_equal(&streams->signed_states[i].subject, subject))
            return &streams->signed_states[i].signature;
    }
    if (qof_now() < streams->may_sign_at)
        return NULL;
    streams->may_sign_at = qof_now() + SIGNING_INTERVAL;
    const qof_service_config *config = &streams->service->config;
    qof_signed_state *slot = &streams->signed_states[streams->states_signed++ % QOF_SIGNED_STATES];
    *slot =
        (qof_signed_state){*subject, qof_sign(config->committee, config->key, QOF_TAG_CHAIN_STATE, subject)};
    return &slot->signature;
}

static void answer_chain_state(qof_session *session) {
    uint64_t height = session->query_height;
    const qof_chain *chain = session->streams->service->config.chain;
    Qof__Stream__ChainState answer = QOF__STREAM__CHAIN_STATE__INIT;
    answer.height = height;
    qof_buf state = {0};
    if (chain && chain->state_at(chain->context, height, &state)) {
        qof_hash subject = qof_chain_state_subject(height, qof_buf_bytes(&state));
        const qof_signature *signature = signature_on(session->streams, &subject);
        if (signature) {
            answer.state = qof_to_pb(qof_buf_bytes(&state));
            answer.signature = QOF_PB_OF(*signature);
        }
    }
    qof_session_send(session, &QOF_STREAM_RESPONSE(CHAIN_STATE, chain_state, &answer));
    qof_buf_free(&state);
}

void qof_session_chain_state(qof_session *session, const Qof__Stream__FetchChainState *fetch) {
    session->query_height = fetch->height;
    session->query = answer_chain_state;
}

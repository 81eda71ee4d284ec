/* A request or a response, read in place. */
#ifndef ABCI_WIRE_MESSAGE_H
#define ABCI_WIRE_MESSAGE_H

#include "abci.pb-c.h"
#include "abci/wire/fields.h"

/* Each has the number of its request in abci.proto. Only a response can be an exception. */
typedef enum abci_method {
    ABCI_EXCEPTION = 0,
    ABCI_ECHO = ABCI__REQUEST__VALUE_ECHO,
    ABCI_FLUSH = ABCI__REQUEST__VALUE_FLUSH,
    ABCI_INFO = ABCI__REQUEST__VALUE_INFO,
    ABCI_INIT_CHAIN = ABCI__REQUEST__VALUE_INIT_CHAIN,
    ABCI_QUERY = ABCI__REQUEST__VALUE_QUERY,
    ABCI_CHECK_TX = ABCI__REQUEST__VALUE_CHECK_TX,
    ABCI_COMMIT = ABCI__REQUEST__VALUE_COMMIT,
    ABCI_LIST_SNAPSHOTS = ABCI__REQUEST__VALUE_LIST_SNAPSHOTS,
    ABCI_OFFER_SNAPSHOT = ABCI__REQUEST__VALUE_OFFER_SNAPSHOT,
    ABCI_LOAD_SNAPSHOT_CHUNK = ABCI__REQUEST__VALUE_LOAD_SNAPSHOT_CHUNK,
    ABCI_APPLY_SNAPSHOT_CHUNK = ABCI__REQUEST__VALUE_APPLY_SNAPSHOT_CHUNK,
    ABCI_PREPARE_PROPOSAL = ABCI__REQUEST__VALUE_PREPARE_PROPOSAL,
    ABCI_PROCESS_PROPOSAL = ABCI__REQUEST__VALUE_PROCESS_PROPOSAL,
    ABCI_EXTEND_VOTE = ABCI__REQUEST__VALUE_EXTEND_VOTE,
    ABCI_VERIFY_VOTE_EXTENSION = ABCI__REQUEST__VALUE_VERIFY_VOTE_EXTENSION,
    ABCI_FINALIZE_BLOCK = ABCI__REQUEST__VALUE_FINALIZE_BLOCK,
    ABCI_INSERT_TX = ABCI__REQUEST__VALUE_INSERT_TX,
    ABCI_REAP_TXS = ABCI__REQUEST__VALUE_REAP_TXS,
    ABCI_METHOD_END,
} abci_method;

/* The fields of abci.proto that are read or written in place. */
enum {
    ABCI_EXCEPTION_ERROR = 1,
    ABCI_INFO_VERSION = 1,
    ABCI_INFO_ABCI_VERSION = 4,
    ABCI_INFO_HEIGHT = 4, /* of the response */
    ABCI_INIT_CHAIN_ID = 2,
    ABCI_INIT_PARAMS = 3,
    ABCI_INIT_VALIDATORS = 4,
    ABCI_INIT_HEIGHT = 6,
    ABCI_INITED_PARAMS = 1,
    ABCI_INITED_VALIDATORS = 2,
    ABCI_PARAMS_BLOCK = 1,
    ABCI_PARAMS_MAX_BYTES = 1,
    ABCI_PARAMS_MAX_GAS = 2,
    ABCI_CHECK_TX_BYTES = 1, /* of InsertTx too */
    ABCI_CHECK_TYPE = 2,
    ABCI_CHECK_TYPE_V1 = 3,
    ABCI_RESULT_CODE = 1, /* of InsertTx too */
    ABCI_RESULT_LOG = 3,
    ABCI_RESULT_EVENTS = 7,
    ABCI_PREPARE_MAX_TX_BYTES = 1,
    ABCI_PREPARE_TXS = 2,
    ABCI_PREPARED_TXS = 1,
    ABCI_BLOCK_TXS = 1,
    ABCI_BLOCK_LAST_COMMIT = 2,
    ABCI_BLOCK_HASH = 4,
    ABCI_BLOCK_HEIGHT = 5, /* of PrepareProposal too */
    ABCI_COMMIT_VOTES = 2,
    ABCI_VERDICT_STATUS = 1,
    ABCI_VOTE_HEIGHT = 2,
    ABCI_VOTE_TXS = 4,
    ABCI_FINALIZED_RESULTS = 2,
    ABCI_FINALIZED_PARAMS = 4,
    ABCI_FINALIZED_APP_HASH = 5,
};

/* The values of CheckTx's two type fields. */
enum {
    ABCI_TYPE_RECHECK = 1,
    ABCI_TYPE_NEW_V1 = 2,
};

/* Borrows the frame. */
typedef struct abci_message {
    abci_method method;
    qof_bytes body;  /* the method's own message */
    qof_bytes frame; /* all of it, without the length */
} abci_message;

/* Reads a request in place. It must name exactly one known method, and conform to abci.proto in every part,
 * since an app may hang up on one that does not. Fails with QOF_MALFORMED or QOF_UNSUPPORTED. */
bool abci_read_request(abci_message *request, qof_bytes frame, qof_error *error);
/* The same for a response, except that its body need only be well-formed protobuf. */
bool abci_read_response(abci_message *response, qof_bytes frame, qof_error *error);

/* Both append a frame, with its length. */
void abci_put_request(qof_buf *out, abci_method method, qof_bytes body);
void abci_put_response(qof_buf *out, abci_method method, qof_bytes body);

/* The method's name in abci.proto, such as "check_tx". The text is static. */
const char *abci_method_name(abci_method method);

#endif

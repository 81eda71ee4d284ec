/* What sets one built-in app apart from the others, and what it is given to work with. */
#ifndef APPS_LOGIC_H
#define APPS_LOGIC_H

#include "abci.pb-c.h"
#include "apps/codes.h"
#include "apps/state.h"
#include "qof/base/proto.h"
#include "qof/proof/committee.h"

/* One request. */
typedef struct abci_app_call {
    const qof_committee *committee;
    abci_state *state; /* NULL in a check that does not read it */
    qof_arena *arena;  /* holds the answer; in a block, it is reset after each transaction */
} abci_app_call;

typedef struct abci_logic {
    const char *name;
    bool follows_committee; /* its state makes sense under one committee only */
    bool check_reads_state; /* if not, CheckTx never waits for a block */
    void (*check)(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result);
    /* A transaction that is refused writes nothing. */
    void (*execute)(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result);
    /* Reads the committed state. False if there is no such value. */
    bool (*query)(const abci_app_call *call, const char *path, qof_bytes key, qof_bytes *value);
} abci_logic;

extern const abci_logic abci_kvstore, abci_dex, abci_ledger;

/* Runs a kvstore transaction. False if it is malformed. */
bool abci_kvstore_apply(abci_state *state, qof_bytes tx);

/* A message of this type with default values, in the call's arena. */
void *abci_app_call_new(const abci_app_call *call, const ProtobufCMessageDescriptor *type);
/* A copy in the call's arena. */
qof_bytes abci_app_call_copy(const abci_app_call *call, qof_bytes bytes);
/* A text in the call's arena, cut to about the length of an error's message. */
qof_bytes abci_app_call_format(const abci_app_call *call, const char *format, ...) QOF_PRINTF(2, 3);

/* Sets the code and the message, which must last as long as the call. Returns false. */
bool abci_result_refuse(Abci__TxResult *result, abci_app_code code, qof_bytes message);

typedef struct abci_attribute {
    const char *key;
    qof_bytes value; /* must last as long as the call */
} abci_attribute;

/* Gives the result its one event. All attributes are indexed. */
void abci_result_event(const abci_app_call *call, Abci__TxResult *result, const char *type,
                       const abci_attribute *attributes, size_t count);

#endif

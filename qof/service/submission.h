/* A client's transaction, from its arrival until it is durable or refused. */
#ifndef QOF_SERVICE_SUBMISSION_H
#define QOF_SERVICE_SUBMISSION_H

#include "qof/node/chain.h"

typedef enum qof_stage {
    QOF_STAGE_NEW,      /* not yet offered to the node */
    QOF_STAGE_BUSY,     /* offered while the node was full or not ready: it may be offered again */
    QOF_STAGE_CHECKING, /* with the app */
    QOF_STAGE_ADMITTED, /* and not yet durable */
    QOF_STAGE_DURABLE,
    QOF_STAGE_REFUSED,
} qof_stage;

typedef struct qof_submission {
    qof_hash id;
    qof_stage stage;

    /* For intake.c: */
    struct qof_flow *flow;   /* NULL once the client has gone */
    struct qof_watch *watch; /* shared by all submissions of this id */
    uint64_t number;         /* counted from 0 in its flow */
    uint64_t arrived_at;     /* the member's count of outputs when it was read */

    /* When busy or refused: */
    qof_admission admission; /* QOF_ADMITTED if the cause is another */
    const char *cause;       /* a snake_case constant */
    uint32_t app_code;
    char *words; /* untrusted, or NULL: see qof_submission_message */

    size_t size;
    uint8_t tx[];
} qof_submission;

/* Copies the transaction, whose SHA-256 is `id`. */
qof_submission *qof_submission_new(const qof_hash *id, qof_bytes tx);
/* It must not be with the app, whose answer would come to freed memory. */
void qof_submission_free(qof_submission *submission);

/* Whether the node has yet to take it: it is new or busy. */
bool qof_submission_needs_offer(const qof_submission *submission);
/* Sets the stage from the node's or the chain's answer to an offer. The receipt's message may be NULL. */
void qof_submission_record(qof_submission *submission, const qof_receipt *receipt);
/* `cause` is a snake_case constant. The words are copied, and cut to what a Refusal may carry. */
void qof_submission_refuse(qof_submission *submission, const char *cause, const char *words);
/* Why it is busy or refused. The text is untrusted, and valid until the submission changes. */
const char *qof_submission_message(const qof_submission *submission);

#endif

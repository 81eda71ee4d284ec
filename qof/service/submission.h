/* A client's transaction, from its arrival until it is durable or refused. */
#ifndef QOF_SERVICE_SUBMISSION_H
#define QOF_SERVICE_SUBMISSION_H

#include "qof/service/state.h"

typedef enum qof_stage {
    QOF_STAGE_NEW,      /* not yet offered to the node */
    QOF_STAGE_BUSY,     /* offered, and there was no room: it may be offered again */
    QOF_STAGE_CHECKING, /* with the app */
    QOF_STAGE_ADMITTED, /* and not yet durable */
    QOF_STAGE_DURABLE,
    QOF_STAGE_REFUSED,
} qof_stage;

typedef struct qof_submission {
    qof_hash id;
    qof_stage stage;
    qof_seat *seat; /* woken when the app answers; NULL once the client has gone */
    bool offering;  /* an answer that comes at once wakes nobody, or a busy chain would be asked without pause
                     */

    /* When busy or refused: */
    qof_admission admission; /* QOF_ADMITTED if the cause is another */
    const char *cause;       /* a snake_case constant */
    uint32_t app_code;
    char *words; /* untrusted, or NULL: see qof_submission_message */

    size_t size;
    uint8_t tx[];
} qof_submission;

/* Copies the transaction. */
qof_submission *qof_submission_new(qof_bytes tx, qof_seat *seat);
/* Takes NULL, and one that is still with the app. */
void qof_submission_release(qof_submission *submission);

/* Offers a new or busy one to the node, behind the app if there is a chain. */
void qof_submission_offer(qof_submission *submission, qof_service *service);
/* Moves an admitted one on, if the node has it durably or has let it go. */
void qof_submission_poll(qof_submission *submission, const qof_service *service);
void qof_submission_refuse(qof_submission *submission, const char *cause, const char *words);
/* Why it is busy or refused. */
const char *qof_submission_message(const qof_submission *submission);

#endif

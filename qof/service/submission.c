#include "qof/service/submission.h"

#include "qof/client/wire.h"

qof_submission *qof_submission_new(qof_bytes tx, qof_seat *seat) {
    qof_submission *submission = qof_resize(NULL, 1, sizeof *submission + tx.len);
    *submission = (qof_submission){.id = qof_sha256(tx), .seat = seat, .size = tx.len};
    if (tx.len)
        memcpy(submission->tx, tx.data, tx.len);
    return submission;
}

void qof_submission_release(qof_submission *submission) {
    if (!submission)
        return;
    submission->seat = NULL;
    if (submission->stage != QOF_STAGE_CHECKING) {
        free(submission->words);
        free(submission);
    }
}

static char *quote(const char *words) {
    return qof_format("%.*s", QOF_STREAM_MAX_TEXT, words);
}

void qof_submission_refuse(qof_submission *submission, const char *cause, const char *words) {
    submission->stage = QOF_STAGE_REFUSED;
    submission->cause = cause;
    submission->words = quote(words);
}

const char *qof_submission_message(const qof_submission *submission) {
    return submission->words ? submission->words : qof_admission_message(submission->admission);
}

static qof_stage stage_after(qof_admission admission) {
    switch (admission) {
    case QOF_ADMITTED:
    case QOF_REPEAT_PENDING:
        return QOF_STAGE_ADMITTED;
    case QOF_REPEAT_COMMITTED:
        return QOF_STAGE_DURABLE;
    case QOF_REFUSED_EMPTY:
    case QOF_REFUSED_TOO_LARGE:
        return QOF_STAGE_REFUSED;
    default:
        return QOF_STAGE_BUSY;
    }
}

static void record(qof_submission *submission, qof_admission admission) {
    submission->stage = stage_after(admission);
    submission->admission = admission;
    submission->cause = qof_admission_name(admission);
    free(submission->words);
    submission->words = NULL;
}

static void on_receipt(void *context, const qof_receipt *receipt) {
    qof_submission *submission = context;
    record(submission, receipt->app_code ? QOF_ADMITTED : receipt->admission);
    submission->app_code = receipt->app_code;
    if (receipt->app_code)
        qof_submission_refuse(submission, "app", receipt->message);
    else if (submission->stage == QOF_STAGE_BUSY || submission->stage == QOF_STAGE_REFUSED)
        submission->words = quote(receipt->message);
    if (!submission->seat)
        qof_submission_release(submission);
    else if (!submission->offering)
        qof_seat_wake(submission->seat);
}

void qof_submission_offer(qof_submission *submission, qof_service *service) {
    const qof_chain *chain = service->config.chain;
    qof_bytes tx = {submission->tx, submission->size};
    if (!chain) {
        record(submission, qof_node_submit(service->config.node, &submission->id, tx));
        return;
    }
    submission->stage = QOF_STAGE_CHECKING;
    submission->offering = true;
    chain->admit(chain->context, &submission->id, tx, on_receipt, submission);
    submission->offering = false;
}

void qof_submission_poll(qof_submission *submission, const qof_service *service) {
    if (submission->stage != QOF_STAGE_ADMITTED)
        return;
    if (service->follower) {
        /* A refusal by the members is reported as it comes, so what is no longer held was accepted. */
        if (!qof_follower_holds(service->follower, &submission->id))
            submission->stage = QOF_STAGE_DURABLE;
        return;
    }
    qof_tx_status status = qof_node_lookup(service->config.node, &submission->id);
    if (status.state == QOF_TX_DROPPED)
        qof_submission_refuse(submission, "dropped", "too few members' apps passed the transaction");
    else if (status.state == QOF_TX_UNKNOWN)
        qof_submission_refuse(submission, "dropped", "this member let go of the transaction");
    else if (status.durable || qof_tx_is_logged(status.state))
        submission->stage = QOF_STAGE_DURABLE;
}

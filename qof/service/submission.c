#include "qof/service/submission.h"

#include "qof/client/wire.h"

qof_submission *qof_submission_new(const qof_hash *id, qof_bytes tx) {
    qof_submission *submission = qof_resize(NULL, 1, sizeof *submission + tx.len);
    *submission = (qof_submission){.id = *id, .size = tx.len};
    if (tx.len)
        memcpy(submission->tx, tx.data, tx.len);
    return submission;
}

void qof_submission_free(qof_submission *submission) {
    QOF_ASSERT(submission->stage != QOF_STAGE_CHECKING);
    free(submission->words);
    free(submission);
}

bool qof_submission_needs_offer(const qof_submission *submission) {
    return submission->stage == QOF_STAGE_NEW || submission->stage == QOF_STAGE_BUSY;
}

static void set_words(qof_submission *submission, const char *words) {
    free(submission->words);
    submission->words = words ? qof_format("%.*s", QOF_STREAM_MAX_TEXT, words) : NULL;
}

void qof_submission_refuse(qof_submission *submission, const char *cause, const char *words) {
    submission->stage = QOF_STAGE_REFUSED;
    submission->cause = cause;
    set_words(submission, words);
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

void qof_submission_record(qof_submission *submission, const qof_receipt *receipt) {
    submission->app_code = receipt->app_code;
    submission->admission = receipt->app_code ? QOF_ADMITTED : receipt->admission;
    submission->stage = receipt->app_code ? QOF_STAGE_REFUSED : stage_after(receipt->admission);
    submission->cause = receipt->app_code ? "app" : qof_admission_name(receipt->admission);
    bool taken = submission->stage == QOF_STAGE_ADMITTED || submission->stage == QOF_STAGE_DURABLE;
    set_words(submission, taken ? NULL : receipt->message);
}

#include "qof/core/pool/missing.h"

void qof_missing_note(qof_pool *pool, qof_listed *listed) {
    if (!listed->missing) {
        listed->missing = QOF_NEW(qof_missing);
        listed->missing->listed = listed;
        TAILQ_INSERT_TAIL(&pool->missing, listed->missing, in_missing);
    }
    QOF_EACH_MEMBER (member, listed->lists & ~listed->missing->counted)
        pool->peers[member].unlisted++;
    listed->missing->counted = listed->lists;
    pool->missing_grew = true;
}

void qof_missing_forget(qof_pool *pool, qof_listed *listed) {
    if (!listed || !listed->missing)
        return;
    QOF_EACH_MEMBER (member, listed->missing->counted) {
        QOF_ASSERT(pool->peers[member].unlisted > 0);
        pool->peers[member].unlisted--;
    }
    TAILQ_REMOVE(&pool->missing, listed->missing, in_missing);
    free(listed->missing);
    listed->missing = NULL;
}

void qof_missing_note_all(qof_pool *pool) {
    qof_listed *listed;
    TAILQ_FOREACH (listed, &pool->txs->listed, in_listed) {
        if (!listed->tx->held)
            qof_missing_note(pool, listed);
    }
}

void qof_missing_forget_all(qof_pool *pool) {
    qof_listed *listed;
    TAILQ_FOREACH (listed, &pool->txs->listed, in_listed)
        qof_missing_forget(pool, listed);
    QOF_ASSERT(TAILQ_EMPTY(&pool->missing));
}

/* What a member reports about itself and its peers. */
#include "qof/core/core.h"
#include "qof/core/state.h"

static void member_status(const qof_core *core, unsigned member, qof_member_status *status) {
    const qof_pool_peer *list = &core->pool.peers[member];
    bool is_me = member == core->io.me;
    uint64_t certified = core->log.certified;
    status->linked = is_me || core->io.linked & qof_only(member);
    status->incarnation = core->agreed.cut[member].incarnation;
    status->lag = is_me ? 0 : certified - QOF_MIN(certified, core->log.signed_through[member]);
    status->listed = list->listed;
    status->disagreed = list->disagreed;
    status->unlisted = list->unlisted;
    memcpy(status->faults, core->io.faults[member], sizeof status->faults);
}

void qof_core_status(const qof_core *core, qof_status *status) {
    const qof_pool *pool = &core->pool;
    *status = (qof_status){
        .member = core->io.me,
        .rejoining = core->signer.rejoining,
        .applied = qof_rounds_completed(core),
        .checkpoint = core->checkpoints.certified,
        .outputs = pool->txs->outputs,
        .log_first = qof_checkpoints_whole_from(&core->checkpoints),
        .log_end = core->log.end.position,
        .log_certified = core->log.readable,
        .committed = core->log.committed,
        .pending_entries = pool->total.entries + pool->retrying.entries,
        .pending_bytes = pool->total.bytes + pool->retrying.bytes,
        .awaiting_verdict = pool->open_verdicts,
        .graph_size = pool->txs->listed_count,
        .dropped = pool->dropped,
        .relays_shed = pool->relays_shed,
        .waiting_since = core->waiting_since,
    };
    qof_vbc_status(core->vbc, status);
    for (unsigned i = 0; i < core->io.committee->n; i++)
        member_status(core, i, &status->members[i]);
}

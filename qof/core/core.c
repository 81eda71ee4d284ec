/* A member's events, and the order in which its parts run. */
#include "qof/core/core.h"

#include "qof/core/pool/held.h"
#include "qof/core/state.h"

/* A member that is catching up applies this many entries, then lets its links be served. */
#define APPLY_BUDGET 32768
#define MIN_QUOTA 16
#define MAX_STUCK_BACKOFF 4

/* Sends a peer the latest that each layer has sent. From that it can tell what else it lacks, and fetch
 * it. */
static void resend(qof_core *core, unsigned peer) {
    qof_pool_resend(&core->pool, peer);
    qof_vbc_resend(core->vbc, peer);
    qof_bcch_resend(core->bcch, peer);
    qof_clocks_resend(core->clocks, peer);
    qof_log_resend(&core->log, peer);
    qof_checkpoints_resend(&core->checkpoints, peer);
}

static void handle(void *context, unsigned from, Qof__Message *message) {
    qof_core *core = context;
    if (core->ended)
        return;
    switch (message->kind_case) {
    case QOF__MESSAGE__KIND_CHECKPOINT:
        qof_checkpoints_on_signatures(&core->checkpoints, from, message->checkpoint);
        break;
    case QOF__MESSAGE__KIND_FETCH_SNAPSHOT:
        qof_checkpoints_on_fetch(&core->checkpoints, from, message->fetch_snapshot);
        break;
    case QOF__MESSAGE__KIND_SNAPSHOT_CHUNK:
        qof_catch_up_on_chunk(core, from, message->snapshot_chunk);
        break;
    case QOF__MESSAGE__KIND_STUCK:
        if (qof_io_may_answer(&core->io, from)) {
            qof_io_charge(&core->io, from, QOF_ANSWER_BYTES);
            resend(core, from);
        }
        break;
    default:
        if (!qof_pool_receive(&core->pool, from, message) && !qof_bcch_receive(core->bcch, from, message) &&
            !qof_clocks_receive(core->clocks, from, message) && !qof_vbc_receive(core->vbc, from, message) &&
            !qof_log_receive(&core->log, from, message))
            qof_io_blame(&core->io, from, QOF_FAULT_MALFORMED, "a message of no known kind");
    }
}

/* What is pending or uncommitted must stay well inside the window, or it could be taken for new. */
static qof_limits fit_to_window(qof_limits limits, uint32_t window) {
    limits.pending_entries = QOF_MIN(limits.pending_entries, window / 4);
    limits.backlog_entries = QOF_MIN(limits.backlog_entries, window / 4);
    return limits;
}

static qof_hash derive(const qof_core_config *config, const char *purpose) {
    const qof_bytes parts[] = {QOF_BYTES_OF(config->entropy), qof_bytes_of_text(purpose)};
    return qof_sha256_parts(parts, QOF_COUNT(parts));
}

/* The request's nonce is stored, so a member that restarts while it is rejoining still signs nothing else. */
static void open_rejoin(qof_core *core, const qof_core_config *config) {
    qof_io *io = &core->io;
    qof_record any;
    qof_bytes stored;
    if (qof_io_get(io, QOF_TABLE_STATE, QOF_STATE_REJOIN, &stored)) {
        core->signer.rejoining =
            QOF_PB_INTO(core->nonce, qof_to_pb(stored)) || qof_io_damaged(io, "the request to rejoin");
    } else if (config->rejoin && !qof_io_last(io, QOF_TABLE_CHECKPOINTS, &any)) {
        core->signer.rejoining = true;
        core->nonce = derive(config, "nonce");
        qof_io_put(io, QOF_TABLE_STATE, QOF_STATE_REJOIN, QOF_BYTES_OF(core->nonce));
    }
}

/* The state at the newest checkpoint. NULL if the store is damaged. */
static qof_txs *open_checkpoint(qof_core *core, const qof_core_config *config, qof_log_end *end) {
    qof_map_key key;
    qof_hash secret = derive(config, "table");
    memcpy(&key, &secret, sizeof key);
    qof_buf snapshot = {0};
    qof_txs *txs = NULL;
    qof_checkpoints_open(&core->checkpoints, &core->io, &core->signer, &snapshot);
    if (!core->io.failed)
        txs = snapshot.len ? qof_snapshot_load(&core->io, &key, qof_buf_bytes(&snapshot), &core->agreed, end)
                           : qof_txs_new(core->io.committee, &key);
    qof_buf_free(&snapshot);
    if (!txs)
        qof_io_damaged(&core->io, "the newest snapshot");
    return txs;
}

/* Loads the newest snapshot, and applies the stored rounds after it again. */
static void recover(qof_core *core, const qof_core_config *config) {
    qof_io *io = &core->io;
    qof_log_end end = {0};
    open_rejoin(core, config);
    qof_txs *txs = open_checkpoint(core, config, &end);
    if (!txs)
        return;
    qof_pool_init(&core->pool, io, &core->signer, txs, &core->log, &config->judge);
    qof_log_open(&core->log, io, &core->signer, config->judge.check != NULL, &end,
                 qof_checkpoints_at(&core->checkpoints, 0)->position,
                 qof_checkpoints_whole_from(&core->checkpoints));
    core->bcch = qof_bcch_open(io, &core->signer, core->agreed.cut);
    core->clocks = qof_clocks_new(io, &core->signer);
    qof_vbc_client client = qof_clocks_client(core->clocks);
    core->vbc = qof_vbc_open(io, &core->signer, &client);
    qof_rounds_begin(core);
    while (!io->failed && qof_rounds_apply(core, APPLY_BUDGET))
        qof_arena_reset(&io->arena);
    if (core->log.end.position < core->log.stored || qof_vbc_height(core->vbc) < core->agreed.block.height)
        qof_io_damaged(io, "a round that the log holds");
    if (io->failed)
        return;
    qof_pool_recover(&core->pool, qof_checkpoints_newest(&core->checkpoints)->first_tx);
    qof_pool_relist(&core->pool, 0, core->agreed.cut[io->me].sequence);
    core->recovered = true;
}

qof_core *qof_core_open(const qof_core_config *config, qof_time now, qof_error *error) {
    unsigned me;
    if (!qof_committee_find(config->committee, &config->key->public_key, &me)) {
        qof_error_set(error, QOF_MALFORMED, "this key is not a member of the committee");
        return NULL;
    }
    qof_core *core = QOF_NEW(qof_core);
    core->io = (qof_io){.committee = config->committee, .me = me, .host = config->host};
    core->io.limits = fit_to_window(config->limits, config->committee->window);
    core->io.handle = handle;
    core->io.handler_context = core;
    core->signer = (qof_signer){.committee = config->committee, .key = config->key};
    core->has_leftovers = true; /* the last run may have ended in the middle of an erasure */
    core->waiting_since = QOF_NEVER;
    qof_io_init(&core->io, now);
    recover(core, config);
    qof_arena_reset(&core->io.arena);
    if (!core->io.failed)
        return core;
    *error = core->io.failure;
    qof_core_close(core);
    return NULL;
}

void qof_core_close(qof_core *core) {
    if (!core)
        return;
    qof_vbc_close(core->vbc);
    qof_clocks_free(core->clocks);
    qof_bcch_close(core->bcch);
    qof_pool_free(&core->pool);
    qof_log_close(&core->log);
    qof_checkpoints_close(&core->checkpoints);
    qof_io_free(&core->io);
    free(core);
}

void qof_core_link(qof_core *core, qof_time now, unsigned member, bool up) {
    core->io.now = now;
    qof_pool_flush(&core->pool);
    qof_io_link(&core->io, member, up);
    qof_vbc_suspect(core->vbc, member);
    if (!up || core->io.failed || core->ended)
        return;
    qof_pool_on_link(&core->pool, member);
    resend(core, member);
    qof_arena_reset(&core->io.arena);
}

void qof_core_receive(qof_core *core, qof_time now, unsigned from, qof_bytes message) {
    QOF_ASSERT(from != core->io.me);
    qof_io_receive(&core->io, now, from, message);
}

void qof_core_synced(qof_core *core, qof_time now) {
    core->io.now = now;
    qof_io_synced(&core->io);
}

/* A member knows that its own request was decided by the nonce. An older request of its, which a faulty
 * leader could propose again, says nothing about what it has signed since. */
static void rejoin(qof_core *core) {
    qof_io *io = &core->io;
    if (!qof_hash_equal(&core->agreed.nonces[io->me], &core->nonce)) {
        qof_clocks_ask_to_rejoin(core->clocks, &core->nonce);
    } else if (qof_vbc_rejoin(core->vbc)) {
        core->signer.rejoining = false;
        qof_io_erase(io, QOF_TABLE_STATE, QOF_STATE_REJOIN, QOF_STATE_REJOIN + 1);
        QOF_EACH_MEMBER (peer, io->linked)
            qof_vbc_resend(core->vbc, peer);
    }
}

/* A list that is full of ids whose bytes never come gets no echo, so they cannot fill the memory. But a
 * correct list may be over the quota because this member's pool is full, and the pool may drain only with
 * that list's help. So while nothing comes out, the quota is more than a correct member can hold.
 *
 * Wasted entries would fill the disk. A correct member wastes one for each output at most, a window late. */
static qof_members over_quota(const qof_core *core) {
    uint64_t quota = QOF_MAX(core->io.limits.pending_entries / (core->io.committee->f + 1), MIN_QUOTA);
    if (core->stuck_count)
        quota = core->io.committee->window;
    qof_members members = 0;
    QOF_EACH_MEMBER (peer, qof_io_others(&core->io)) {
        const qof_pool_peer *list = &core->pool.peers[peer];
        if (list->unlisted > quota || list->wasted > 2 * (uint64_t)core->io.committee->window)
            members |= qof_only(peer);
    }
    return members;
}

/* Links report their losses, so this is only a fallback. A member whose work does not move sends again
 * what it sent last, and asks the others to do the same. */
static void watch_progress(qof_core *core) {
    qof_io *io = &core->io;
    bool waiting = qof_pool_is_waiting(&core->pool) || core->signer.rejoining ||
                   qof_rounds_completed(core) < qof_vbc_height(core->vbc) || qof_vbc_behind(core->vbc);
    if (!waiting || core->waiting_since == QOF_NEVER || core->outputs_seen != core->pool.txs->outputs) {
        core->outputs_seen = core->pool.txs->outputs;
        core->waiting_since = waiting ? io->now : QOF_NEVER;
        core->stuck_at = io->now;
        core->stuck_count = 0;
    }
    qof_time delay = 2 * io->limits.view_timeout * ((qof_time)1 << core->stuck_count);
    if (!waiting || !qof_io_reached(io, core->stuck_at + delay))
        return;
    core->stuck_at = io->now;
    core->stuck_count = QOF_MIN(core->stuck_count + 1, MAX_STUCK_BACKOFF);
    QOF_EACH_MEMBER (peer, io->linked)
        resend(core, peer);
    Qof__Stuck stuck = QOF__STUCK__INIT;
    qof_io_send(io, qof_io_others(io), QOF_LANE_CONTROL, QOF_MESSAGE(STUCK, stuck, &stuck));
    qof_io_run_again(io);
}

/* The order lets one run carry an event as far as it can go. Proofs come before the rounds that need them,
 * rounds before the signatures on the log, and the pool's batch before the echo that covers it. */
static void run_parts(qof_core *core) {
    qof_io *io = &core->io;
    qof_bcch_deliver(core->bcch);
    if (qof_rounds_apply(core, APPLY_BUDGET))
        qof_io_run_again(io);
    if (core->signer.rejoining)
        rejoin(core);
    qof_log_run(&core->log);
    qof_pool_run(&core->pool, core->bcch);
    qof_pool_fetch(&core->pool, qof_vbc_height(core->vbc) <= qof_rounds_completed(core) + 2);

    qof_bcch_needs needs = {
        .cut = core->next_value.cut, .over_quota = over_quota(core), .suspects = qof_vbc_suspects(core->vbc)};
    qof_clocks_run(core->clocks, core->bcch, &needs);
    qof_bcch_run(core->bcch, &needs);
    uint64_t height = qof_vbc_height(core->vbc);
    qof_vbc_run(core->vbc);
    if (qof_vbc_height(core->vbc) > height)
        qof_io_run_again(io);

    qof_checkpoints_run(&core->checkpoints, &core->log);
    qof_catch_up_run(core);
    qof_prune(core);
    watch_progress(core);
}

qof_time qof_core_run(qof_core *core, qof_time now) {
    qof_pool_flush(&core->pool);
    qof_io_begin(&core->io, now);
    if (core->ended)
        qof_io_barrier(&core->io);
    else if (!core->io.failed)
        run_parts(core);
    return qof_io_end(&core->io);
}

void qof_core_end(qof_core *core) {
    core->ended = true;
}

bool qof_core_has_ended(const qof_core *core) {
    return core->ended && !core->io.dirty && !core->io.syncing;
}

void qof_core_each_pending(const qof_core *core, qof_pending_fn *visit, void *context) {
    qof_pool_each_pending(&core->pool, visit, context);
}

qof_admission qof_core_screen(const qof_core *core, const qof_hash *id, size_t size) {
    return core->ended ? QOF_REFUSED_NOT_READY : qof_pool_screen(&core->pool, id, size);
}

qof_admission qof_core_screen_waiting(const qof_core *core, const qof_hash *id, size_t size, qof_load ahead) {
    return core->ended ? QOF_REFUSED_NOT_READY : qof_pool_screen_waiting(&core->pool, id, size, ahead);
}

qof_admission qof_core_submit(qof_core *core, qof_time now, const qof_hash *id, qof_bytes tx,
                              qof_limiting limiting) {
    core->io.now = now;
    return core->ended ? QOF_REFUSED_NOT_READY : qof_pool_submit(&core->pool, id, tx, limiting);
}

void qof_core_verdict(qof_core *core, const qof_hash *id, bool pass) {
    qof_pool_verdict(&core->pool, id, pass);
}

void qof_core_fail(qof_core *core, uint64_t position) {
    qof_log_fail(&core->log, position);
}

void qof_core_commit(qof_core *core, uint64_t position) {
    qof_log_commit(&core->log, position);
}

void qof_core_warm(const qof_core *core, const qof_hash *ids, size_t count) {
    qof_held_warm(&core->pool, ids, count);
}

qof_tx_status qof_core_lookup(const qof_core *core, const qof_hash *id) {
    return qof_pool_lookup(&core->pool, id);
}

bool qof_core_read(qof_core *core, uint64_t from, size_t max_count, size_t max_bytes, qof_stretch *stretch,
                   qof_error *error) {
    return qof_log_read(&core->log, from, max_count, max_bytes, stretch, error);
}

#include "abci/proxy/pool/pacing.h"

/* The calls in flight should take the app about this long. */
#define IN_FLIGHT_TIME (50 * QOF_MS)
#define LEAST_IN_FLIGHT 4
#define MOST_IN_FLIGHT 128
#define REMEMBERED_ANSWERS 512
/* What a call is taken to cost until the app has answered one. */
#define ASSUMED_COST (5 * QOF_MS)

static qof_time cost_of_a_call(const abci_pacing *pacing) {
    return pacing->answers ? QOF_MAX(pacing->busy / (qof_time)pacing->answers, 1) : ASSUMED_COST;
}

void abci_pacing_asked(abci_pacing *pacing, qof_time now, size_t in_flight, bool is_new) {
    if (in_flight == 0)
        pacing->busy_since = now;
    if (is_new)
        pacing->last_new = now;
    else if (!pacing->rechecks_began)
        pacing->rechecks_began = now;
}

void abci_pacing_answered(abci_pacing *pacing, qof_time now) {
    pacing->busy += now - pacing->busy_since;
    pacing->busy_since = now;
    if (++pacing->answers == REMEMBERED_ANSWERS) {
        pacing->answers /= 2;
        pacing->busy /= 2;
    }
}

void abci_pacing_committed(abci_pacing *pacing) {
    pacing->rechecks_began = pacing->rechecks_ended = 0;
}

void abci_pacing_rechecks_ended(abci_pacing *pacing, qof_time now) {
    if (!pacing->rechecks_began)
        pacing->rechecks_began = now;
    if (!pacing->rechecks_ended)
        pacing->rechecks_ended = now;
}

size_t abci_pacing_max_in_flight(const abci_pacing *pacing) {
    qof_time calls = IN_FLIGHT_TIME / cost_of_a_call(pacing);
    return (size_t)QOF_MIN(QOF_MAX(calls, LEAST_IN_FLIGHT), MOST_IN_FLIGHT);
}

uint64_t abci_pacing_affordable(const abci_pacing *pacing, qof_time now, qof_time arrived) {
    QOF_ASSERT(arrived <= now);
    return (uint64_t)((now - QOF_MAX(arrived, pacing->last_new)) / cost_of_a_call(pacing));
}

bool abci_pacing_new_had_share(const abci_pacing *pacing, qof_time now) {
    return pacing->rechecks_ended && pacing->last_new >= pacing->rechecks_ended &&
           now - pacing->rechecks_ended >= pacing->rechecks_ended - pacing->rechecks_began;
}

/* Finds the transactions that the input holds more than once, in at most twice the input's size. A qof_map
 * would take about 70 bytes for each transaction, and a line may have only two. */
#include "cmd/submit.h"

#include <sodium.h>

/* How many different transactions have one or two bytes. Each of the others takes four or more in the list.
 */
#define SHORT_TXS (256 + 256 * 256)
#define LONG_TX_BYTES 4

/* An open-addressed set of the different transactions, at most half full. */
typedef struct tx_set {
    const cmd_txs *txs;
    uint8_t key[crypto_shorthash_KEYBYTES];
    size_t capacity;
    uint32_t *slots;   /* the offset of the first copy plus one, or 0 */
    uint8_t *repeated; /* a bit for each slot */
} tx_set;

static qof_bytes tx_at(const cmd_txs *txs, size_t offset) {
    return cmd_txs_next(txs, &offset);
}

static void note(tx_set *set, size_t offset, qof_bytes tx) {
    uint64_t code;
    crypto_shorthash((uint8_t *)&code, tx.data, tx.len, set->key);
    size_t at = code % set->capacity;
    while (set->slots[at] && !qof_bytes_equal(tx_at(set->txs, set->slots[at] - 1), tx))
        at = (at + 1) % set->capacity;
    if (set->slots[at])
        set->repeated[at / 8] |= (uint8_t)(1U << at % 8);
    else
        set->slots[at] = (uint32_t)offset + 1;
}

static int compare(qof_bytes a, qof_bytes b) {
    return a.len == b.len ? memcmp(a.data, b.data, a.len) : a.len < b.len ? -1 : 1;
}

static int compare_offsets(const void *a, const void *b, void *txs) {
    return compare(tx_at(txs, *(const uint32_t *)a), tx_at(txs, *(const uint32_t *)b));
}

cmd_repeats cmd_repeats_find(const cmd_txs *txs) {
    QOF_ASSERT(txs->count && txs->bytes.len <= UINT32_MAX);
    tx_set set = {.txs = txs,
                  .capacity = 2 * QOF_MIN(txs->count, SHORT_TXS + txs->bytes.len / LONG_TX_BYTES)};
    randombytes_buf(set.key, sizeof set.key);
    set.slots = qof_alloc(set.capacity, sizeof *set.slots);
    set.repeated = qof_alloc(set.capacity / 8 + 1, 1);
    for (size_t next = 0; next < txs->bytes.len;) {
        size_t offset = next;
        note(&set, offset, cmd_txs_next(txs, &next));
    }
    cmd_repeats repeats = {.txs = txs};
    for (size_t at = 0; at < set.capacity; at++) {
        if (set.repeated[at / 8] >> at % 8 & 1)
            set.slots[repeats.count++] = set.slots[at] - 1;
    }
    free(set.repeated);
    repeats.firsts = qof_resize(set.slots, repeats.count + 1, sizeof *set.slots);
    qsort_r(repeats.firsts, repeats.count, sizeof *repeats.firsts, compare_offsets, (void *)txs);
    return repeats;
}

size_t cmd_repeats_index(const cmd_repeats *repeats, qof_bytes tx) {
    for (size_t low = 0, high = repeats->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        int order = compare(tx, tx_at(repeats->txs, repeats->firsts[middle]));
        if (order == 0)
            return middle;
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return CMD_NOT_REPEATED;
}

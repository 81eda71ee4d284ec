/* dex: one constant-product pool of the tokens x and y, on which the order of swaps is worth money.
 *
 *     swap TRADER x|y AMOUNT|all MIN_OUT [NOTE]
 *
 * It is for measuring, not for holding value: nothing is signed, and a trader may go into debt. */
#include <inttypes.h>

#include "apps/logic.h"

#define FIRST_RESERVE INT64_C(1000000000000)
#define MAX_AMOUNT INT64_C(1000000000000000) /* for reserves and holdings too, so that nothing overflows */
#define FEE_PER_MILLE 3
#define MAX_WORD 64

__extension__ typedef __int128 wide;

static const char *const tokens[] = {"x", "y"};

/* How much of each token the pool has, or a trader has gained. */
typedef struct holding {
    int64_t of[2];
} holding;

typedef struct swap {
    char trader[MAX_WORD + 1];
    unsigned sell; /* the index of a token */
    bool all;
    int64_t in, min_out;
} swap;

/* Takes printable ASCII up to a space or the end. */
static bool read_word(qof_reader *reader, char word[MAX_WORD + 1]) {
    size_t len = 0;
    for (uint8_t c; reader->rest.len && (c = qof_read_u8(reader)) != ' '; len++) {
        if (len == MAX_WORD || c < '!' || c > '~')
            return false;
        word[len] = (char)c;
    }
    word[len] = '\0';
    return len > 0;
}

static bool parse_amount(const char *word, int64_t *amount) {
    *amount = strtoll(word, NULL, 10);
    return strspn(word, "0123456789") == strlen(word) && *amount <= MAX_AMOUNT;
}

/* Returns what is wrong, or NULL. */
static const char *parse_words(qof_reader *reader, swap *order) {
    char word[MAX_WORD + 1];
    if (!read_word(reader, word) || strcmp(word, "swap") != 0)
        return "this is not a swap";
    if (!read_word(reader, order->trader))
        return "TRADER must be 1 to 64 printable ASCII characters";
    if (!read_word(reader, word) || (strcmp(word, tokens[0]) != 0 && strcmp(word, tokens[1]) != 0))
        return "the token to sell must be x or y";
    order->sell = strcmp(word, tokens[1]) == 0;
    bool has_amount = read_word(reader, word);
    order->all = has_amount && strcmp(word, "all") == 0;
    if (!order->all && !(has_amount && parse_amount(word, &order->in) && order->in > 0))
        return "AMOUNT must be from 1 to 10^15, or all";
    if (!read_word(reader, word) || !parse_amount(word, &order->min_out))
        return "MIN_OUT must be from 0 to 10^15";
    return NULL;
}

static bool parse(const abci_app_call *call, qof_bytes tx, swap *order, Abci__TxResult *result) {
    *order = (swap){0};
    const char *wrong = parse_words(&(qof_reader){.rest = tx}, order);
    return !wrong || abci_result_refuse(
                         result, ABCI_APP_MALFORMED,
                         abci_app_call_format(call, "%s: send swap TRADER x|y AMOUNT MIN_OUT [NOTE]", wrong));
}

/* A trader's key is the name. The pool's has a space in it, which no name has. */
static qof_bytes pool_key(void) {
    return qof_bytes_of_text("the pool");
}

typedef bool getter(const abci_state *state, qof_bytes key, qof_bytes *value);

static holding load(const abci_app_call *call, getter *get, qof_bytes key) {
    qof_reader stored = {0};
    if (!get(call->state, key, &stored.rest))
        return qof_bytes_equal(key, pool_key()) ? (holding){{FIRST_RESERVE, FIRST_RESERVE}}
                                                : (holding){{0, 0}};
    holding held;
    for (size_t i = 0; i < QOF_COUNT(held.of); i++)
        held.of[i] = (int64_t)qof_read_u64(&stored);
    return held;
}

static void save(const abci_app_call *call, qof_bytes key, const holding *held) {
    uint8_t stored[sizeof held->of];
    for (size_t i = 0; i < QOF_COUNT(held->of); i++)
        qof_store_u64(stored + i * sizeof(uint64_t), (uint64_t)held->of[i]);
    abci_state_put(call->state, key, QOF_BYTES_OF(stored));
}

/* Rounds down, so the product of the reserves never falls and neither runs dry. */
static int64_t quote(const holding *pool, unsigned sell, int64_t in) {
    QOF_ASSERT(sell < QOF_COUNT(tokens) && in > 0);
    wide after_fee = (wide)in * (1000 - FEE_PER_MILLE);
    return (int64_t)(after_fee * pool->of[!sell] / ((wide)pool->of[sell] * 1000 + after_fee));
}

static bool exchange(holding *held, unsigned gives, int64_t given, int64_t taken) {
    held->of[gives] -= given;
    held->of[!gives] += taken;
    return held->of[gives] >= -MAX_AMOUNT && held->of[!gives] <= MAX_AMOUNT;
}

static void report(const abci_app_call *call, const swap *order, int64_t out, const holding *pool,
                   Abci__TxResult *result) {
    const abci_attribute attributes[] = {
        {"trader", abci_app_call_copy(call, qof_bytes_of_text(order->trader))},
        {"sell", qof_bytes_of_text(tokens[order->sell])},
        {"in", abci_app_call_format(call, "%" PRId64, order->in)},
        {"out", abci_app_call_format(call, "%" PRId64, out)},
        {"pool_x", abci_app_call_format(call, "%" PRId64, pool->of[0])},
        {"pool_y", abci_app_call_format(call, "%" PRId64, pool->of[1])},
    };
    abci_result_event(call, result, "swap", attributes, QOF_COUNT(attributes));
    result->data = qof_to_pb(abci_app_call_format(call, "%" PRId64, out));
}

static bool trade(const abci_app_call *call, swap *order, Abci__TxResult *result) {
    holding pool = load(call, abci_state_get, pool_key());
    holding trader = load(call, abci_state_get, qof_bytes_of_text(order->trader));
    if (order->all)
        order->in = trader.of[order->sell];
    if (order->in <= 0)
        return abci_result_refuse(
            result, ABCI_DEX_OUT_OF_RANGE,
            abci_app_call_format(call, "%s has no %s", order->trader, tokens[order->sell]));
    int64_t out = quote(&pool, order->sell, order->in);
    if (out < order->min_out)
        return abci_result_refuse(
            result, ABCI_DEX_SLIPPAGE,
            abci_app_call_format(call, "the swap would get %" PRId64 ", below its limit of %" PRId64, out,
                                 order->min_out));
    if (!exchange(&trader, order->sell, order->in, out) || !exchange(&pool, !order->sell, out, order->in))
        return abci_result_refuse(
            result, ABCI_DEX_OUT_OF_RANGE,
            qof_bytes_of_text("the swap would take a reserve or a holding beyond 10^15"));
    save(call, pool_key(), &pool);
    save(call, qof_bytes_of_text(order->trader), &trader);
    report(call, order, out, &pool, result);
    return true;
}

static void check(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    swap order;
    parse(call, tx, &order, result);
}

static void execute(const abci_app_call *call, qof_bytes tx, Abci__TxResult *result) {
    swap order;
    if (parse(call, tx, &order, result))
        trade(call, &order, result);
}

static bool query(const abci_app_call *call, const char *path, qof_bytes key, qof_bytes *value) {
    bool pool = strcmp(path, "/pool") == 0;
    if (!pool && key.len == 0)
        return false;
    holding held = load(call, abci_state_get_committed, pool ? pool_key() : key);
    *value = abci_app_call_format(call, "%" PRId64 " %" PRId64, held.of[0], held.of[1]);
    return true;
}

const abci_logic abci_dex = {.name = "dex", .check = check, .execute = execute, .query = query};

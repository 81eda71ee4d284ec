/* What CometBFT and the app send: frames, and all that the proxy reads from inside them. */
#include "tests/fuzz/fuzz.h"

#include "abci/rules/gas.h"
#include "abci/rules/results.h"
#include "abci/wire/frame.h"
#include "abci/wire/message.h"

#define MAX_GAS 100000

static void make_committee(qof_committee *committee, qof_key *key) {
    qof_error error;
    qof_committee_init(committee, 1);
    committee->chain_id[0] = 'f';
    qof_key_from_seed(key, (uint8_t[32]){1});
    committee->members[0].key = key->public_key;
    QOF_ASSERT(qof_committee_seal(committee, &error));
}

/* The request doubles as the app's answer. CometBFT must get a result for each transaction, or none. */
static void run_block(qof_bytes request) {
    qof_committee committee;
    qof_key key;
    make_committee(&committee, &key);
    abci_rules rules = {&committee, abci_default_release(),
                        .state = {.has_params = true, .max_gas = MAX_GAS}};
    abci_block block = {0};
    qof_deque outcomes = QOF_DEQUE_OF(abci_outcome);
    qof_buf out = {0};
    qof_error error;
    abci_block_read(&block, &rules, request, ABCI_BLOCK_TXS);
    QOF_ASSERT(!(abci_block_acceptable(&block, &rules, &error) && block.unfair));
    if (abci_put_results(&out, &block, request, &outcomes, &error))
        QOF_ASSERT(abci_count_bytes(qof_buf_bytes(&out), ABCI_FINALIZED_RESULTS) == block.tx_count);
    qof_buf_free(&out);
    qof_deque_free(&outcomes);
    abci_block_free(&block);
}

static void read_request(const abci_message *request) {
    const abci_release *release = NULL;
    abci_chain_state state = {0};
    qof_error error;
    if (request->method == ABCI_INFO)
        abci_identify(&release, request->body, &error);
    if (request->method == ABCI_INIT_CHAIN)
        abci_chain_state_update(&state, abci_get_bytes(request->body, ABCI_INIT_PARAMS));
    if (request->method == ABCI_CHECK_TX) {
        qof_bytes tx = abci_get_bytes(request->body, ABCI_CHECK_TX_BYTES);
        QOF_ASSERT(abci_gas_bound(tx, MAX_GAS) <= MAX_GAS);
        QOF_ASSERT(!abci_is_expired(tx, UINT64_MAX) || abci_is_sdk_tx(tx));
        QOF_ASSERT(abci_first_signer_key(tx).len <= tx.len);
    }
    if (request->method == ABCI_FINALIZE_BLOCK)
        run_block(request->body);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    qof_bytes input = {data, size};
    qof_error error;
    abci_chain_state_decode(&(abci_chain_state){0}, input, &error);
    for (qof_bytes frame; abci_take_frame(&input, &frame, &error) == ABCI_FRAME_WHOLE;) {
        abci_message message;
        if (abci_read_request(&message, frame, &error)) {
            QOF_ASSERT(message.method > ABCI_EXCEPTION && message.method < ABCI_METHOD_END);
            read_request(&message);
        }
        if (abci_read_response(&message, frame, &error))
            QOF_ASSERT(abci_method_name(message.method));
    }
    return 0;
}

static void put_fair_block(qof_buf *body, qof_bytes tx) {
    qof_committee committee;
    qof_key key;
    make_committee(&committee, &key);
    qof_entry entry = {qof_sha256(tx), .size = (uint32_t)tx.len, .tx = tx.data};
    qof_stretch stretch = {.entries = &entry, .count = 1, .certificate = {1, {.signers = qof_only(0)}}};
    qof_hash hash = qof_log_hash(&stretch.start_hash, &entry), subject = qof_subject(1, &hash);
    stretch.certificate.signatures.by[0] = qof_sign(&committee, &key, QOF_TAG_LOG, &subject);
    abci_block_put_for_cometbft(body, ABCI_BLOCK_TXS, &committee, &(abci_block){.stretch = stretch});
    abci_put_bytes(body, ABCI_FINALIZED_RESULTS, (qof_bytes){0});
}

static void add_request(fuzz_corpus *corpus, abci_method method, qof_buf *body) {
    qof_buf frame = {0};
    abci_put_request(&frame, method, qof_buf_bytes(body));
    fuzz_add_seed(corpus, qof_buf_bytes(&frame));
    qof_buf_free(&frame);
    qof_buf_free(body);
}

void fuzz_seeds(fuzz_corpus *corpus) {
    const uint8_t sdk_tx[] = {0x0a, 1, 0, 0x12, 5, 0x12, 3, 0x10, 0xa0, 0x1f}, params[] = {0x0a, 2, 0x10, 9};
    qof_buf body = {0};
    abci_put_bytes(&body, ABCI_INFO_VERSION, qof_bytes_of_text("0.38.25"));
    abci_put_bytes(&body, ABCI_INFO_ABCI_VERSION, qof_bytes_of_text("2.0.0"));
    add_request(corpus, ABCI_INFO, &body);
    abci_put_bytes(&body, ABCI_INIT_PARAMS, QOF_BYTES_OF(params));
    add_request(corpus, ABCI_INIT_CHAIN, &body);
    abci_put_bytes(&body, ABCI_CHECK_TX_BYTES, QOF_BYTES_OF(sdk_tx));
    add_request(corpus, ABCI_CHECK_TX, &body);
    put_fair_block(&body, QOF_BYTES_OF(sdk_tx));
    add_request(corpus, ABCI_FINALIZE_BLOCK, &body);
}

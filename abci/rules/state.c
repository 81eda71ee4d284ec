#include "abci/rules/state.h"

#include "abci/wire/message.h"

#define STATE_VERSION 1

void abci_chain_state_update(abci_chain_state *state, qof_bytes params) {
    qof_bytes block = abci_get_bytes(params, ABCI_PARAMS_BLOCK);
    if (!block.data)
        return;
    state->has_params = true;
    state->max_bytes = (int64_t)abci_get_number(block, ABCI_PARAMS_MAX_BYTES);
    state->max_gas = (int64_t)abci_get_number(block, ABCI_PARAMS_MAX_GAS);
}

void abci_chain_state_encode(const abci_chain_state *state, qof_buf *out) {
    qof_buf_put_u8(out, STATE_VERSION);
    qof_buf_put_u64(out, state->height);
    qof_buf_put_u64(out, state->position);
    qof_buf_put_u64(out, state->validators);
    qof_buf_put_u8(out, state->has_params);
    qof_buf_put_u64(out, (uint64_t)state->max_bytes);
    qof_buf_put_u64(out, (uint64_t)state->max_gas);
}

bool abci_chain_state_decode(abci_chain_state *state, qof_bytes bytes, qof_error *error) {
    qof_reader reader = {.rest = bytes};
    unsigned version = qof_read_u8(&reader);
    if (!reader.failed && version != STATE_VERSION)
        return qof_fail(error, QOF_UNSUPPORTED, "the chain state has version %u, but this release knows %u",
                        version, STATE_VERSION);
    state->height = qof_read_u64(&reader);
    state->position = qof_read_u64(&reader);
    state->validators = qof_read_u64(&reader);
    state->has_params = qof_read_u8(&reader);
    state->max_bytes = (int64_t)qof_read_u64(&reader);
    state->max_gas = (int64_t)qof_read_u64(&reader);
    return qof_read_all(&reader) ||
           qof_fail(error, QOF_MALFORMED, "a chain state cannot have %zu bytes", bytes.len);
}

#include "abci/proxy/head.h"

uint64_t abci_head_next_height(const abci_head *head) {
    return head->rules.state.height + 1;
}

bool abci_head_is_ordering(const abci_head *head) {
    return abci_is_fair_height(head->rules.committee, abci_head_next_height(head));
}

void abci_show_block(abci_client *client, const abci_message *request, uint32_t number,
                     const abci_block *block, abci_response_fn *done, void *context) {
    qof_buf body = {0};
    qof_buf_reserve(&body, request->body.len);
    abci_block_put_for_app(&body, number, block);
    abci_put_others(&body, request->body, number);
    abci_client_ask(client, request->method, qof_buf_bytes(&body), done, context);
    qof_buf_free(&body);
}

/* The chain's last committed block, as the fair order knows it, and the block that is proposed after it. */
#ifndef ABCI_PROXY_HEAD_H
#define ABCI_PROXY_HEAD_H

#include "abci/rules/block.h"
#include "abci/transport/client.h"
#include "qof/node/chain.h"

typedef enum abci_head_status {
    ABCI_HEAD_UNKNOWN,  /* CometBFT has yet to shake hands */
    ABCI_HEAD_FETCHING, /* only the height is known, and the members are being asked for the rest */
    ABCI_HEAD_KNOWN,
} abci_head_status;

/* Only the handshake and a Commit change `status` and `rules.state`. */
typedef struct abci_head {
    qof_node *node; /* borrowed; NULL until the proxy starts */
    abci_head_status status;
    abci_rules rules;
    qof_time reached_at;

    abci_block block;      /* the last one read, kept so that it is proved only once */
    uint64_t voted_height; /* of the last ProcessProposal; block sync and replay have none */
} abci_head;

/* The height of the next block. */
uint64_t abci_head_next_height(const abci_head *head);
/* Whether the next block is the committee's to order, which it is from start_height on. */
bool abci_head_is_ordering(const abci_head *head);

/* Sends the app a request, with what it sees of `block` in place of the transactions in field `number`. */
void abci_show_block(abci_client *client, const abci_message *request, uint32_t number,
                     const abci_block *block, abci_response_fn *done, void *context);

#endif

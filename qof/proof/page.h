/* A stretch together with its transactions: as a JSON page, and packed. docs/formats.md has both.
 *
 * The encoders append, and need the transaction of each of entries[0, count). The decoders hash every
 * transaction, and leave the stretch empty if they fail. Nothing is proved until qof_stretch_verify has
 * passed. */
#ifndef QOF_PROOF_PAGE_H
#define QOF_PROOF_PAGE_H

#include "qof/base/json.h"
#include "qof/proof/stretch.h"

/* The answer to GET /v1/log. A page with no entries has no proof, and so nothing to verify. */
void qof_page_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);
/* The transactions are copied into the stretch's storage. */
bool qof_page_decode(const qof_committee *committee, qof_bytes json, qof_stretch *stretch, qof_error *error);
/* qof_page_decode, for a page that is parsed already. */
bool qof_page_from_json(const qof_committee *committee, qof_json page, qof_stretch *stretch,
                        qof_error *error);

/* The binary form, for the stream interface and the ledger app. As in an envelope, there is at least one
 * entry, and the tail is shorter than certify_every. */
void qof_stretch_pack(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);
/* The transactions are borrowed from `packed`. */
bool qof_stretch_unpack(const qof_committee *committee, qof_bytes packed, qof_stretch *stretch,
                        qof_error *error);

#endif

/* The page: a stretch with its transactions, as JSON. It is the answer to GET /v1/log, and docs/formats.md
 * has its fields. A page with no entries has no proof, and so nothing to verify. */
#ifndef QOF_PROOF_PAGE_H
#define QOF_PROOF_PAGE_H

#include "qof/base/json.h"
#include "qof/proof/stretch.h"

/* Appends the page, with a NUL after it. Each of entries[0, count) must have its transaction. */
void qof_page_encode(const qof_committee *committee, const qof_stretch *stretch, qof_buf *out);
/* Reads untrusted JSON. The transactions are hashed, and copied into the stretch, which the caller frees. On
 * failure the stretch is left empty. Nothing is proved until qof_stretch_verify has passed. */
bool qof_page_decode(const qof_committee *committee, qof_bytes json, qof_stretch *stretch, qof_error *error);
/* The same for a page whose syntax has been checked. */
bool qof_page_from_json(const qof_committee *committee, qof_json page, qof_stretch *stretch,
                        qof_error *error);

#endif

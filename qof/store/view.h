/* A read view of a member's store, for another process, whether or not the member runs. */
#ifndef QOF_STORE_VIEW_H
#define QOF_STORE_VIEW_H

#include "qof/core/host/host.h"

typedef struct qof_store_view qof_store_view;

/* Opens the store in the folder `path` as of its last sync. Returns NULL if it is missing, damaged, newer or
 * another committee's. A running member cannot reuse its file's free space while a view is open, so close it
 * soon. */
qof_store_view *qof_store_view_open(const char *path, const qof_committee *committee, qof_error *error);
/* Frees the view. Takes NULL. */
void qof_store_view_close(qof_store_view *view);

/* The result has only `seek` and `last`. Its records stay valid until the view is closed. */
qof_disk qof_store_view_disk(qof_store_view *view);
/* The number of the member that owns the store. */
unsigned qof_store_view_member(const qof_store_view *view);
/* Fails if a read has met damage. That read and all later ones find nothing, so call this before trusting
 * that a record is absent. */
bool qof_store_view_check(const qof_store_view *view, qof_error *error);

#endif

/* The stored history of a home, for `trace` and `explain`. */
#ifndef QOF_CMD_TRACE_H
#define QOF_CMD_TRACE_H

#include "cmd/cli.h"
#include "qof/trace/history.h"

typedef bool cmd_history_reader(void *context, const qof_committee *committee, qof_history *history,
                                qof_error *error);

/* Fills in the committee, and lets `read` have the history. The store is closed again before this returns,
 * since a running member cannot reuse its space meanwhile: print afterwards, when a slow pipe does no harm.
 */
bool cmd_read_history(const cmd_args *args, qof_committee *committee, cmd_history_reader *read, void *context,
                      qof_error *error);

#endif

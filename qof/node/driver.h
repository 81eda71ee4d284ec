/* Joins a member's core to its store, its links and the loop. A follower has no driver. */
#ifndef QOF_NODE_DRIVER_H
#define QOF_NODE_DRIVER_H

#include "qof/node/state.h"

/* Opens the links, the store and the core. Call qof_driver_close even if this fails. */
bool qof_driver_open(qof_node *node, qof_error *error);

/* Stops the watchers, and closes whatever was opened. */
void qof_driver_close(qof_node *node);

/* See qof_node_replace_core. */
void qof_driver_replace_core(qof_node *node, const qof_successor *successor);

/* Makes the core run, and the links send, in this iteration of the loop. Returns the core, so that a call
 * which changes it can be written around this one. */
qof_core *qof_driver_schedule(qof_node *node);

#endif

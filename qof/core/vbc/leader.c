/* Who leads a view. Safety holds under any schedule that the members share. The simulator replaces this
 * function at link time to try others, which works only while it has a file to itself. */
#include "qof/core/vbc/state.h"

unsigned qof_vbc_leader(const qof_vbc *vbc, uint64_t view) {
    return (unsigned)(view % vbc->io->committee->n);
}

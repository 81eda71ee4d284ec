/* Who leads a view. Safety holds under any schedule that the members share; the simulator links in others,
 * which it can do only while this has a file to itself. */
#include "qof/core/vbc/state.h"

unsigned qof_vbc_leader(const qof_vbc *vbc, uint64_t view) {
    return (unsigned)(view % vbc->io->committee->n);
}

/* What a committee of an older version leaves open. docs/upgrading.md has the same list. */
#include "cmd/doctor/doctor.h"

static void explain_first_version(doctor *d) {
    bool has_chain = d->settings.order == QOF_ORDER_FAIR && d->settings.abci[0];
    doctor_say(d, DOCTOR_NOTE, "the committee has version 1, which no upgrade changes. That leaves open:");
    doctor_detail("- stale attempts count, so a success can be logged twice within the window,");
    doctor_detail("  and with more than 3f + 1 members that can stop the log");
    doctor_detail("- under a flood, a later transaction can overtake one that a member acknowledged");
    doctor_detail("- an entry whose bytes were lost with a member's disk can block the log");
    if (has_chain) {
        doctor_detail("- transactions that go bad while they wait still take their place in blocks,");
        doctor_detail("  so one account can delay all others at almost no cost");
    }
    doctor_mend("version 2 needs a new committee in new homes, with a new log: see docs/upgrading.md");
    if (has_chain)
        doctor_detail("the whole chain must stop once, and new nodes can then join only by state sync");
    else
        doctor_detail("clients need the new committee.json, and a ledger chain cannot follow the new log");
}

void doctor_check_version(doctor *d) {
    /* With the default order only the ledger app depends on the committee. */
    if (d->settings.order != QOF_ORDER_FAIR && strcmp(d->settings.app, "ledger") != 0)
        return;
    if (d->committee.version == QOF_FIRST_COMMITTEE_VERSION)
        explain_first_version(d);
    else
        doctor_say(d, DOCTOR_OK, "the committee has version %u", d->committee.version);
}

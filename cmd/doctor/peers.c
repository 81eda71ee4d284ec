/* Whether this machine reaches the other members. */
#include "cmd/doctor/doctor.h"

#include <stdio.h>
#include <unistd.h>

#include "qof/client/client.h"
#include "qof/os/net.h"

/* One address of one member. */
typedef struct probe {
    struct probe_set *set;
    qof_dial *dial;
    bool waiting;
    char trouble[sizeof(qof_error)]; /* empty if all is well */
} probe;

/* The probes of all members, which run at once on one event loop. */
typedef struct probe_set {
    struct ev_loop *loop;
    unsigned waiting;
    probe p2p[QOF_MAX_MEMBERS];
    probe stream[QOF_MAX_MEMBERS];
} probe_set;

static void begin(probe_set *s, probe *p) {
    *p = (probe){.set = s, .waiting = true, .trouble = "no answer in time"};
    s->waiting++;
}

/* Only the first result counts: the client goes on reconnecting, and reports each attempt. */
static void finish(probe *p, const char *trouble) {
    if (!p->waiting)
        return;
    QOF_ASSERT(p->set->waiting > 0);
    p->waiting = false;
    snprintf(p->trouble, sizeof p->trouble, "%s", trouble ? trouble : "");
    if (--p->set->waiting == 0)
        ev_break(p->set->loop, EVBREAK_ALL);
}

static void on_dialed(void *context, int fd, const qof_error *error) {
    probe *p = context;
    p->dial = NULL;
    if (fd >= 0)
        close(fd);
    finish(p, fd >= 0 ? NULL : error->message);
}

static void on_link(void *context, unsigned member, const char *trouble) {
    probe_set *s = context;
    finish(&s->stream[member], trouble);
}

static void on_deadline(struct ev_loop *loop, ev_timer *timer, int events) {
    (void)timer;
    (void)events;
    ev_break(loop, EVBREAK_ALL);
}

/* The p2p port only has to accept: a handshake with this member's key would displace the daemon's own link.
 * The stream's hello needs no key, and tells whether the member has the same committee. */
static void run_probes(const doctor *d, qof_members peers, probe_set *s) {
    qof_client_config config = {
        .loop = s->loop, .committee = &d->committee, .handlers = {.context = s, .link = on_link}};
    QOF_EACH_MEMBER (i, peers) {
        if (!d->settings.follower) {
            begin(s, &s->p2p[i]);
            s->p2p[i].dial =
                qof_dial_start(s->loop, d->committee.members[i].p2p, DOCTOR_TIMEOUT, on_dialed, &s->p2p[i]);
        }
        if (d->committee.members[i].stream[0]) {
            begin(s, &s->stream[i]);
            config.members |= qof_only(i);
        }
    }
    qof_client *client = config.members ? qof_client_open(&config) : NULL;
    ev_timer deadline;
    ev_timer_init(&deadline, on_deadline, qof_seconds(2 * DOCTOR_TIMEOUT), 0);
    ev_timer_start(s->loop, &deadline);
    if (s->waiting > 0)
        ev_run(s->loop, 0);
    ev_timer_stop(s->loop, &deadline);
    if (client)
        qof_client_close(client);
    QOF_EACH_MEMBER (i, peers)
        qof_dial_cancel(s->p2p[i].dial);
}

/* Returns whether the port that this daemon needs answered: the stream for a follower, p2p for a member. */
static bool report_member(doctor *d, const probe_set *s, unsigned i) {
    const qof_member *member = &d->committee.members[i];
    const char *p2p = s->p2p[i].trouble;
    const char *stream = s->stream[i].trouble;
    if (p2p[0]) {
        doctor_say(d, DOCTOR_WARN, "member %u, %s, p2p: %s", i, member->name, p2p);
        doctor_mend("ask its operator whether qofd runs, listens at %s, and is let through the firewall",
                    member->p2p);
    } else if (stream[0]) {
        doctor_say(d, DOCTOR_WARN, "member %u, %s, stream: %s", i, member->name, stream);
        doctor_mend("ask its operator whether %s is open, and compare `qofd committee fingerprint`",
                    member->stream);
    } else if (member->stream[0] || !d->settings.follower) {
        doctor_say(d, DOCTOR_OK, "member %u, %s, answers%s", i, member->name,
                   member->stream[0] ? ", and has the same committee" : "");
    }
    return d->settings.follower ? member->stream[0] && !stream[0] : !p2p[0];
}

void doctor_check_peers(doctor *d) {
    QOF_ASSERT(d->self || d->settings.follower);
    qof_members peers = qof_everyone(&d->committee) & ~d->self;
    unsigned needed = d->settings.follower ? d->committee.f + 1 : qof_quorum(&d->committee);
    unsigned reached = qof_members_count(d->self);
    probe_set *s = QOF_NEW(probe_set);
    s->loop = ev_loop_new(EVFLAG_AUTO);
    QOF_ASSERT(s->loop);
    run_probes(d, peers, s);
    QOF_EACH_MEMBER (i, peers)
        reached += report_member(d, s, i);
    ev_loop_destroy(s->loop);
    free(s);
    if (reached < needed) {
        doctor_say(d, DOCTOR_FAIL, "only %u of %u members can be reached, and ordering needs %u", reached,
                   d->committee.n, needed);
        doctor_mend("start the others, or correct their addresses in %s", d->home.committee);
    }
}

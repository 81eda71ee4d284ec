/* Up to four members' links on loopback, all on one loop. */
#ifndef QOF_TESTS_UNIT_LINK_FIXTURE_H
#define QOF_TESTS_UNIT_LINK_FIXTURE_H

#include "qof/link/links.h"
#include "tests/unit/net/loop.h"

#define MEMBERS 4

/* A message is its lane, its number within the lane, then filling. */
typedef struct peer {
    qof_committee committee;
    qof_key key;
    char address[QOF_MAX_ADDRESS + 1];
    int placeholder; /* keeps the port from being given away */
    qof_links *links;
    qof_members up;
    unsigned changes;
    uint32_t sent[QOF_LANE_COUNT], heard[MEMBERS][QOF_LANE_COUNT];
    size_t heard_bytes;
    void (*on_message)(struct peer *self, unsigned from, qof_lane lane);
    uint32_t note; /* for that function */
} peer;

typedef struct fixture {
    struct ev_loop *loop;
    ev_prepare flush;
    qof_time tick;
    peer peers[MEMBERS];
} fixture;

int set_up(void **state);
int tear_down(void **state);
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

void start(fixture *f, unsigned member);
void stop(fixture *f, unsigned member);
/* Starts the first `count`, and waits until each is linked to the others. */
void start_linked(fixture *f, unsigned count);
void send_to(peer *self, qof_members to, qof_lane lane, size_t len);
qof_link_status status_of(const peer *self, unsigned member);

#endif

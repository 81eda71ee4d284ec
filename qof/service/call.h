/* One HTTP request and its answer, apart from the library that carries them. */
#ifndef QOF_SERVICE_CALL_H
#define QOF_SERVICE_CALL_H

#include <jansson.h>

#include "qof/service/state.h"

typedef struct qof_call {
    qof_service *service;
    qof_flow *flow; /* the connection's; it holds the transaction of a POST until that is answered */
    const struct qof_route *route;

    qof_buf upload;
    qof_hash id;
    uint64_t from, limit;
    qof_time wait;     /* from the end of the request until the deadline */
    qof_time deadline; /* a step runs then, if the call has no answer yet */
    bool extended;     /* the deadline has been put off once */

    unsigned status; /* 0 until there is an answer */
    const char *content_type;
    qof_buf answer;
} qof_call;

/* Each function may answer, and none is called once there is an answer. */
typedef struct qof_route {
    const char *method;
    const char *path; /* one that ends in / takes an operand */
    enum {
        QOF_ON_ANY,
        QOF_ON_NODE,
        QOF_ON_MEMBER,
    } served;
    void (*begin)(qof_call *call, const char *operand);                     /* optional */
    void (*parameter)(qof_call *call, const char *name, const char *value); /* optional */
    /* Optional: called at once when the body has come. Without it, a body is ignored. */
    void (*uploaded)(qof_call *call);
    /* Called whenever the connection is woken, until it answers. */
    void (*step)(qof_call *call);
} qof_route;

/* Frees what the request holds, and leaves the call ready for the connection's next one. */
void qof_call_free(qof_call *call);

/* Sets the answer to a JSON value, which it takes over. */
void qof_call_answer(qof_call *call, unsigned status, json_t *value);
/* Sets the answer to an error. `cause` is a snake_case constant. The message may hold untrusted text. */
void qof_call_fail(qof_call *call, unsigned status, const char *cause, const char *format, ...)
    QOF_PRINTF(4, 5);
/* A new object with `error` and `cause`, which the caller owns. */
json_t *qof_json_error(const char *cause, const char *message);
/* A new string of untrusted text, with control characters and invalid UTF-8 escaped. */
json_t *qof_json_text(const char *text);

#endif

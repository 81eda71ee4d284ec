/* One HTTP request and its answer, apart from the library that carries them. */
#ifndef QOF_SERVICE_CALL_H
#define QOF_SERVICE_CALL_H

#include <jansson.h>

#include "qof/service/submission.h"

typedef struct qof_call {
    qof_service *service;
    qof_seat *seat;
    const struct qof_route *route;

    qof_buf upload;
    qof_submission *submission;
    qof_hash id;
    uint64_t from, limit;
    qof_time wait;
    qof_time deadline; /* set when the whole request has come */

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
    /* Called in the client's turns, until it answers. */
    void (*step)(qof_call *call);
} qof_route;

/* Finds the route, or answers 404 or 405. */
void qof_call_begin(qof_call *call, const char *method, const char *path);
/* Answers 413 if a body of this size is too large for the route. */
void qof_call_expect(qof_call *call, uint64_t size);
void qof_call_free(qof_call *call);

/* Takes over the value. */
void qof_call_answer(qof_call *call, unsigned status, json_t *value);
/* `cause` is a snake_case constant. The message may hold untrusted text. */
void qof_call_fail(qof_call *call, unsigned status, const char *cause, const char *format, ...)
    QOF_PRINTF(4, 5);
json_t *qof_json_error(const char *cause, const char *message);
/* A string of untrusted text. */
json_t *qof_json_text(const char *text);

#endif

/* What each HTTP route does. */
#ifndef QOF_SERVICE_ROUTES_H
#define QOF_SERVICE_ROUTES_H

#include "qof/service/call.h"

/* Sets the call's route, or answers 404 or 405. */
void qof_call_begin(qof_call *call, const char *method, const char *path);
/* Answers 413 if a body of this size is too large for the route. */
void qof_call_expect(qof_call *call, uint64_t size);

#endif

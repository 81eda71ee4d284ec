/* /metrics. docs/api.md lists each family, and packaging/alerts.yml depends on their names. */
#ifndef QOF_SERVICE_METRICS_H
#define QOF_SERVICE_METRICS_H

#include "qof/service/report.h"

/* Appends the report in Prometheus's text format. */
void qof_report_metrics(const qof_report *report, qof_buf *out);

#endif

# Prometheus alert rules for qofd. QofdDown expects the scrape job to be named "qofd".
groups:
  - name: qofd
    rules:
      - alert: QofdDown
        expr: up{job="qofd"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: QofdOrderingStalled
        expr: qofd_stalled_seconds > 30
        labels: {severity: critical}
        annotations:
          summary: "Transactions wait at {{ $labels.instance }}, and none is ordered."

      - alert: QofdTooFewLinks
        expr: qofd_reachable_members < qofd_needed_members
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches only {{ $value }} members."

      - alert: QofdChainUnhealthy
        expr: qofd_chain_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "CometBFT or the app beside {{ $labels.instance }} is not working. /health says why."

      # The log of two minutes ago is still not in blocks.
      - alert: QofdChainBehindLog
        expr: qofd_chain_position < qofd_log_certified_position offset 2m
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "The chain beside {{ $labels.instance }} is over two minutes behind the log."

      - alert: QofdMemberUnlinked
        expr: qofd_member_linked == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no link to {{ $labels.member }}."

      # It has not signed the log of two minutes ago.
      - alert: QofdMemberLagging
        expr: >
          (qofd_member_lag_entries > ignoring (member) group_left
            clamp_min(qofd_log_end_position - qofd_log_end_position offset 2m, 0))
          and qofd_member_linked == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} is over two minutes behind {{ $labels.instance }}."

      - alert: QofdMemberFault
        expr: increase(qofd_member_faults_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.member }} broke the protocol: {{ $labels.fault }}."

      # Network jitter makes every list disagree at times, so a member is compared with the median.
      - record: member:qofd_disagreement:ratio_rate30m
        expr: rate(qofd_member_disagreed_total[30m]) / (rate(qofd_member_listed_total[30m]) > 0.1)

      - alert: QofdMemberDisagrees
        expr: >
          member:qofd_disagreement:ratio_rate30m > ignoring (member) group_left ()
            (0.05 + 2 * quantile without (member) (0.5, member:qofd_disagreement:ratio_rate30m))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The list of {{ $labels.member }} departs from the order far more often than the others'."

      - alert: QofdOverloaded
        expr: rate(qofd_refusals_total{cause=~"pool_full|backlog"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing clients: {{ $labels.cause }}."

      - alert: QofdSlowDisk
        expr: rate(qofd_store_sync_seconds_sum[5m]) / rate(qofd_store_sync_seconds_count[5m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} takes over 100 ms for each sync."

# promtool test rules packaging/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a daemon that is down for more than a moment
    interval: 1m
    input_series:
      - {series: 'up{instance="a", job="qofd"}', values: '1 0 1 0 0'}
      - {series: 'up{instance="b", job="other"}', values: '0x4'}
    alert_rule_test:
      - {eval_time: 1m, alertname: QofdDown}
      - eval_time: 4m
        alertname: QofdDown
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, job: qofd}
            exp_annotations:
              summary: "a does not answer."

  - name: stalled ordering
    interval: 1m
    input_series:
      - {series: 'qofd_stalled_seconds{instance="a"}', values: '0 2 62'}
    alert_rule_test:
      - {eval_time: 1m, alertname: QofdOrderingStalled}
      - eval_time: 2m
        alertname: QofdOrderingStalled
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "Transactions wait at a, and none is ordered."

  - name: one member down, then two
    interval: 1m
    input_series:
      - {series: 'qofd_reachable_members{instance="a"}', values: '3x6 2x3'}
      - {series: 'qofd_needed_members{instance="a"}', values: '3x10'}
      - {series: 'qofd_member_linked{instance="a", member="m0"}', values: '1x10'}
      - {series: 'qofd_member_linked{instance="a", member="m1"}', values: '0x10'}
    alert_rule_test:
      - {eval_time: 4m, alertname: QofdMemberUnlinked}
      - eval_time: 6m
        alertname: QofdMemberUnlinked
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, member: m1}
            exp_annotations:
              summary: "a has no link to m1."
      - {eval_time: 6m, alertname: QofdTooFewLinks}
      - eval_time: 9m
        alertname: QofdTooFewLinks
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a reaches only 2 members."

  - name: CometBFT gone
    interval: 1m
    input_series:
      - {series: 'qofd_chain_healthy{instance="a"}', values: '1 1 0 0'}
    alert_rule_test:
      - {eval_time: 2m, alertname: QofdChainUnhealthy}
      - eval_time: 3m
        alertname: QofdChainUnhealthy
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "CometBFT or the app beside a is not working. /health says why."

  - name: a chain that stops, and a busy one that only trails
    interval: 1m
    input_series:
      - {series: 'qofd_log_certified_position{instance="a"}', values: '0+100x10'}
      - {series: 'qofd_chain_position{instance="a"}', values: '50x10'}
      - {series: 'qofd_log_certified_position{instance="b"}', values: '9000+60000x10'}
      - {series: 'qofd_chain_position{instance="b"}', values: '0+60000x10'}
    alert_rule_test:
      - eval_time: 10m
        alertname: QofdChainBehindLog
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "The chain beside a is over two minutes behind the log."

  - name: a member that stops signing, one that only trails, and one that is down
    interval: 1m
    input_series:
      - {series: 'qofd_log_end_position{instance="a"}', values: '0+1000x10'}
      - {series: 'qofd_member_lag_entries{instance="a", member="m0"}', values: '0+1000x10'}
      - {series: 'qofd_member_lag_entries{instance="a", member="m1"}', values: '500x10'}
      - {series: 'qofd_member_lag_entries{instance="a", member="m2"}', values: '0+1000x10'}
      - {series: 'qofd_member_linked{instance="a", member="m0"}', values: '1x10'}
      - {series: 'qofd_member_linked{instance="a", member="m1"}', values: '1x10'}
      - {series: 'qofd_member_linked{instance="a", member="m2"}', values: '0x10'}
    alert_rule_test:
      - eval_time: 10m
        alertname: QofdMemberLagging
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, member: m0}
            exp_annotations:
              summary: "m0 is over two minutes behind a."

  - name: one protocol fault
    interval: 1m
    input_series:
      - {series: 'qofd_member_faults_total{instance="a", member="m3", fault="equivocation"}', values: '0 0 1x20'}
    alert_rule_test:
      - {eval_time: 1m, alertname: QofdMemberFault}
      - eval_time: 3m
        alertname: QofdMemberFault
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, member: m3, fault: equivocation}
            exp_annotations:
              summary: "m3 broke the protocol: equivocation."
      - {eval_time: 20m, alertname: QofdMemberFault}

  - name: a liar stands out from jitter
    interval: 1m
    input_series:
      - {series: 'qofd_member_listed_total{instance="a", member="m0"}', values: '0+1000x60'}
      - {series: 'qofd_member_listed_total{instance="a", member="m1"}', values: '0+1000x60'}
      - {series: 'qofd_member_listed_total{instance="a", member="m2"}', values: '0+1000x60'}
      - {series: 'qofd_member_listed_total{instance="a", member="m3"}', values: '0+1000x60'}
      - {series: 'qofd_member_disagreed_total{instance="a", member="m0"}', values: '0+60x60'}
      - {series: 'qofd_member_disagreed_total{instance="a", member="m1"}', values: '0+80x60'}
      - {series: 'qofd_member_disagreed_total{instance="a", member="m2"}', values: '0+120x60'}
      - {series: 'qofd_member_disagreed_total{instance="a", member="m3"}', values: '0+450x60'}
    alert_rule_test:
      - eval_time: 60m
        alertname: QofdMemberDisagrees
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, member: m3}
            exp_annotations:
              summary: "The list of m3 departs from the order far more often than the others'."

  - name: overload, but not clients' mistakes
    interval: 1m
    input_series:
      - {series: 'qofd_refusals_total{instance="a", cause="pool_full"}', values: '0+5x20'}
      - {series: 'qofd_refusals_total{instance="a", cause="app"}', values: '0+500x20'}
    alert_rule_test:
      - {eval_time: 5m, alertname: QofdOverloaded}
      - eval_time: 20m
        alertname: QofdOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cause: pool_full}
            exp_annotations:
              summary: "a keeps refusing clients: pool_full."

  - name: a slow disk and a fast one
    interval: 1m
    input_series:
      - {series: 'qofd_store_sync_seconds_sum{instance="a"}', values: '0+50x20'}
      - {series: 'qofd_store_sync_seconds_count{instance="a"}', values: '0+100x20'}
      - {series: 'qofd_store_sync_seconds_sum{instance="b"}', values: '0+50x20'}
      - {series: 'qofd_store_sync_seconds_count{instance="b"}', values: '0+10000x20'}
    alert_rule_test:
      - eval_time: 20m
        alertname: QofdSlowDisk
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "The disk of a takes over 100 ms for each sync."

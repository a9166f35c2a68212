# For `promtool test rules`. Each alert has a case that fires it, and one nearby that does not.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 2m

tests:
  - name: a daemon that stays down fires, and one that restarts does not
    interval: 1m
    input_series:
      - {series: 'up{job="update-scheduler", instance="dead"}', values: 1 1 0x10}
      - {series: 'up{job="update-scheduler", instance="back"}', values: 1 1 1 1 1 1 0 1x5}
      - {series: 'up{job="other", instance="other"}', values: 0x12}
    alert_rule_test:
      - {alertname: UpdateSchedulerDown, eval_time: 2m, exp_alerts: []}
      - alertname: UpdateSchedulerDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: update-scheduler, instance: dead}
            exp_annotations: &down
              summary: The daemon does not answer, so no updates are ordered.
              runbook: Read the last line of its log, and start it. docs/alerts.md#updateschedulerdown

  - name: no daemon at all fires
    interval: 1m
    input_series: []
    alert_rule_test:
      - alertname: UpdateSchedulerDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: update-scheduler}
            exp_annotations: *down

  - name: a lost or flapping broker fires, and one reconnect does not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_broker_connected{instance="lost"}', values: 1 1 0x10}
      - {series: 'update_scheduler_broker_connected{instance="flaps"}', values: 1x12}
      - {series: 'update_scheduler_broker_connections_total{instance="flaps"}', values: 1+2x12}
      - {series: 'update_scheduler_broker_connected{instance="once"}', values: 1x9 0 1}
      - {series: 'update_scheduler_broker_connections_total{instance="once"}', values: 1x10 2}
    alert_rule_test:
      - alertname: UpdateSchedulerBrokerLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: lost}
            exp_annotations: &broker
              summary: The daemon has no steady connection to the broker.
              runbook: /readyz and the log name the cause. docs/alerts.md#updateschedulerbrokerlost
          - exp_labels: {severity: critical, instance: flaps}
            exp_annotations: *broker

  - name: storage that fails for good or again and again fires, and one error does not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_storage_ok{instance="full"}', values: 1 1 0x10}
      - {series: 'update_scheduler_storage_ok{instance="flaky"}', values: 1x12}
      - {series: 'update_scheduler_storage_errors_total{instance="flaky"}', values: 0+1x12}
      - {series: 'update_scheduler_storage_errors_total{instance="once"}', values: 0 0 1x10}
    alert_rule_test:
      - alertname: UpdateSchedulerStorageFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: full}
            exp_annotations: &storage
              summary: The state cannot be stored, and no command leaves before it is.
              runbook: Free space on the state volume. docs/alerts.md#updateschedulerstoragefailing
          - exp_labels: {severity: critical, instance: flaky}
            exp_annotations: *storage

  - name: damage fires for a day, whether found before the first scrape or later
    interval: 4m
    input_series:
      - {series: 'update_scheduler_state_restores_total{instance="start"}', values: 1x400}
      - {series: 'update_scheduler_damaged_records_total{instance="start"}', values: 0x400}
      - {series: 'process_start_time_seconds{instance="start"}', values: 0x400}
      - {series: 'update_scheduler_state_restores_total{instance="later"}', values: 0x400}
      - {series: 'update_scheduler_damaged_records_total{instance="later"}', values: 0x300 1x99}
      - {series: 'process_start_time_seconds{instance="later"}', values: 0x400}
    alert_rule_test:
      - alertname: UpdateSchedulerStateDamaged
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: start}
            exp_annotations: &damaged
              summary: Damaged state was found in the last day, and some learning was lost.
              runbook: Check the disk and its power. docs/alerts.md#updateschedulerstatedamaged
      - alertname: UpdateSchedulerStateDamaged
        eval_time: 25h
        exp_alerts:
          - exp_labels: {severity: warning, instance: later}
            exp_annotations: *damaged

  - name: a refused reload fires until it is mended
    interval: 1m
    input_series:
      - {series: 'update_scheduler_config_ok{instance="a"}', values: 0x10 1x5}
    alert_rule_test:
      - alertname: UpdateSchedulerConfigRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A reload was refused, and the next start will fail on the same config.
              runbook: Run `update-scheduler check`. docs/alerts.md#updateschedulerconfigrefused
      - {alertname: UpdateSchedulerConfigRefused, eval_time: 14m, exp_alerts: []}

  - name: silent assets and old commands fire, unless the broker is the cause
    interval: 1m
    input_series:
      - {series: 'update_scheduler_broker_connected{instance="a"}', values: 1x30}
      - {series: 'update_scheduler_silent_assets{instance="a", group="pumps"}', values: 3x30}
      - {series: 'update_scheduler_silent_assets{instance="a", group="fans"}', values: 0x30}
      - {series: 'update_scheduler_oldest_command_seconds{instance="a", group="pumps"}', values: 0+60x30}
      - {series: 'update_scheduler_oldest_command_seconds{instance="a", group="fans"}', values: 90x30}
      - {series: 'update_scheduler_broker_connected{instance="b"}', values: 0x30}
      - {series: 'update_scheduler_silent_assets{instance="b", group="pumps"}', values: 9x30}
      - {series: 'update_scheduler_oldest_command_seconds{instance="b", group="pumps"}', values: 0+60x30}
    alert_rule_test:
      - alertname: UpdateSchedulerAssetSilent
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, group: pumps}
            exp_annotations:
              summary: "Assets not heard for silent_after: 3."
              runbook: Check the devices, or forget them. docs/alerts.md#updateschedulerassetsilent
      - {alertname: UpdateSchedulerUpdateUnconfirmed, eval_time: 10m, exp_alerts: []}
      - alertname: UpdateSchedulerUpdateUnconfirmed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, group: pumps}
            exp_annotations:
              summary: A command has waited 20m 0s for its update.
              runbook: Check that the device answers. docs/alerts.md#updateschedulerupdateunconfirmed

  - name: failed updates fire where they are common
    interval: 1m
    input_series:
      - {series: 'update_scheduler_failed_updates_total{group="broken"}', values: 0+1x30}
      - {series: 'update_scheduler_updates_total{group="broken"}', values: 50x30}
      - {series: 'update_scheduler_failed_updates_total{group="busy"}', values: 0+1x30}
      - {series: 'update_scheduler_updates_total{group="busy"}', values: 0+100x30}
      - {series: 'update_scheduler_failed_updates_total{group="once"}', values: 0 1x29}
      - {series: 'update_scheduler_updates_total{group="once"}', values: 0x30}
    alert_rule_test:
      - alertname: UpdateSchedulerUpdatesFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, group: broken}
            exp_annotations:
              summary: Devices report more than one failed update for every ten that succeed.
              runbook: The log names the assets. docs/alerts.md#updateschedulerupdatesfailing

  - name: unanswered polls fire their own alert, and a few among many do not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_failed_updates_total{group="dead"}', values: 0+1x30}
      - {series: 'update_scheduler_updates_total{group="dead"}', values: 0+1x30}
      - {series: 'update_scheduler_costs_estimated{group="dead"}', values: 1x30}
      - {series: 'update_scheduler_failed_updates_total{group="radio"}', values: 0+1x30}
      - {series: 'update_scheduler_updates_total{group="radio"}', values: 0+50x30}
      - {series: 'update_scheduler_costs_estimated{group="radio"}', values: 1x30}
    alert_rule_test:
      - {alertname: UpdateSchedulerUpdatesFailing, eval_time: 20m, exp_alerts: []}
      - alertname: UpdateSchedulerPollsUnanswered
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, group: dead}
            exp_annotations:
              summary: More than one poll gets no answer for every ten that do.
              runbook: Check the devices and retry_after. docs/alerts.md#updateschedulerpollsunanswered

  - name: a problem that lasts fires, and one that clears or comes with a lost broker does not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_problems{instance="a", group="g", code="no_values"}', values: 1x30}
      - {series: 'update_scheduler_problems{instance="a", group="g", code="seq_gaps"}', values: 0x9 3x5 0x15}
      - {series: 'update_scheduler_broker_connected{instance="a"}', values: 1x30}
      - {series: 'update_scheduler_problems{instance="b", group="g", code="unconfirmed"}', values: 1x30}
      - {series: 'update_scheduler_broker_connected{instance="b"}', values: 0x30}
    alert_rule_test:
      - alertname: UpdateSchedulerProblem
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, group: g, code: no_values}
            exp_annotations:
              summary: Group g has the problem no_values.
              runbook: "`asset list` gives the cause and the fix. docs/alerts.md#updateschedulerproblem"

  - name: a budget that is spent early fires, and one that is spent at the end or missed by nobody does not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_budget_left{budget="early"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_start_timestamp_seconds{budget="early"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_end_timestamp_seconds{budget="early"}', values: 86400x30}
      - {series: 'update_scheduler_budget_waiting_assets{budget="early"}', values: 3x30}
      - {series: 'update_scheduler_budget_left{budget="on-time"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_start_timestamp_seconds{budget="on-time"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_end_timestamp_seconds{budget="on-time"}', values: 1260x30}
      - {series: 'update_scheduler_budget_waiting_assets{budget="on-time"}', values: 3x30}
      - {series: 'update_scheduler_budget_left{budget="idle"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_start_timestamp_seconds{budget="idle"}', values: 0x30}
      - {series: 'update_scheduler_budget_period_end_timestamp_seconds{budget="idle"}', values: 86400x30}
      - {series: 'update_scheduler_budget_waiting_assets{budget="idle"}', values: 0x30}
    alert_rule_test:
      - alertname: UpdateSchedulerBudgetSpentEarly
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, budget: early}
            exp_annotations:
              summary: Budget early is spent early, and assets wait for its next period.
              runbook: Raise it, and reload. docs/alerts.md#updateschedulerbudgetspentearly

  - name: hours of waiting for a budget fire, and a rush that passes does not
    interval: 4m
    input_series:
      - {series: 'update_scheduler_budget_waiting_assets{budget="small"}', values: 7x60}
      - {series: 'update_scheduler_budget_waiting_assets{budget="rush"}', values: 7x20 0 7x39}
    alert_rule_test:
      - alertname: UpdateSchedulerBudgetHoldsAssets
        eval_time: 200m
        exp_alerts:
          - exp_labels: {severity: info, budget: small}
            exp_annotations:
              summary: "Assets that wait for budget small: 7."
              runbook: Raise it, or ask less of it. docs/alerts.md#updateschedulerbudgetholdsassets

  - name: values that keep coming too late fire, and one burst or ignored messages do not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_messages_total{outcome="too_late"}', values: 0+1x30}
      - {series: 'update_scheduler_messages_total{outcome="future"}', values: 0 0 0 500x27}
      - {series: 'update_scheduler_messages_total{outcome="ignored"}', values: 0+9x30}
    alert_rule_test:
      - {alertname: UpdateSchedulerMessagesRejected, eval_time: 24m, exp_alerts: []}
      - alertname: UpdateSchedulerValuesMisdated
        eval_time: 24m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: too_late}
            exp_annotations:
              summary: Values keep being dropped as too_late.
              runbook: Check the clocks and max_lateness. docs/alerts.md#updateschedulervaluesmisdated

  - name: steady rejections fire, and one burst or duplicates do not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_messages_total{outcome="invalid"}', values: 0+1x30}
      - {series: 'update_scheduler_messages_total{outcome="refused"}', values: 0 0 0 500x27}
      - {series: 'update_scheduler_messages_total{outcome="duplicate"}', values: 0+9x30}
    alert_rule_test:
      - {alertname: UpdateSchedulerMessagesRejected, eval_time: 16m, exp_alerts: []}
      - alertname: UpdateSchedulerMessagesRejected
        eval_time: 24m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: invalid}
            exp_annotations:
              summary: Messages keep being counted as invalid.
              runbook: The log names topic and cause. docs/alerts.md#updateschedulermessagesrejected

  - name: one overflow of the broker's queue fires, and a trickle of loss does not
    interval: 1m
    input_series:
      - {series: 'update_scheduler_lost_slots_total{group="overflow"}', values: 0x9 4000x20}
      - {series: 'update_scheduler_slots_total{group="overflow"}', values: 0+1000x30}
      - {series: 'update_scheduler_lost_slots_total{group="trickle"}', values: 0+1x30}
      - {series: 'update_scheduler_slots_total{group="trickle"}', values: 0+1000x30}
      - {series: 'update_scheduler_lost_slots_total{group="once"}', values: 0x9 1x20}
      - {series: 'update_scheduler_slots_total{group="once"}', values: 0+1x30}
    alert_rule_test:
      - alertname: UpdateSchedulerMessagesLost
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: warning, group: overflow}
            exp_annotations:
              summary: Jumps in seq show that more than 1% of messages never came.
              runbook: Check QoS and the broker's queue. docs/alerts.md#updateschedulermessageslost

  - name: regret fires where it climbs in an old group, and not in a young, settled or idle one
    interval: 4m
    input_series:
      - {series: 'update_scheduler_regret_proxy{group="climbing"}', values: 1000+20x120}
      - {series: 'update_scheduler_degradation_cost_total{group="climbing"}', values: 9000+60x120}
      - {series: 'update_scheduler_update_cost_total{group="climbing"}', values: 9000+40x120}
      - {series: 'update_scheduler_slots_total{group="climbing"}', values: 50000+50x120}
      - {series: 'update_scheduler_assets{group="climbing"}', values: 2x120}
      - {series: 'update_scheduler_regret_proxy{group="young"}', values: 1000+20x120}
      - {series: 'update_scheduler_degradation_cost_total{group="young"}', values: 9000+60x120}
      - {series: 'update_scheduler_update_cost_total{group="young"}', values: 9000+40x120}
      - {series: 'update_scheduler_slots_total{group="young"}', values: 50000+50x120}
      - {series: 'update_scheduler_assets{group="young"}', values: 50x120}
      - {series: 'update_scheduler_regret_proxy{group="settled"}', values: 1000+2x120}
      - {series: 'update_scheduler_degradation_cost_total{group="settled"}', values: 9000+60x120}
      - {series: 'update_scheduler_update_cost_total{group="settled"}', values: 9000+40x120}
      - {series: 'update_scheduler_slots_total{group="settled"}', values: 50000+50x120}
      - {series: 'update_scheduler_assets{group="settled"}', values: 2x120}
      - {series: 'update_scheduler_regret_proxy{group="idle"}', values: 1000 1100x119}
      - {series: 'update_scheduler_degradation_cost_total{group="idle"}', values: 9000x120}
      - {series: 'update_scheduler_update_cost_total{group="idle"}', values: 9000x120}
      - {series: 'update_scheduler_slots_total{group="idle"}', values: 50000x120}
      - {series: 'update_scheduler_assets{group="idle"}', values: 2x120}
    alert_rule_test:
      - {alertname: UpdateSchedulerRegretClimbing, eval_time: 5h, exp_alerts: []}
      - alertname: UpdateSchedulerRegretClimbing
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: info, group: climbing}
            exp_annotations:
              summary: The regret proxy grew by 20% of the day's cost.
              runbook: Look for restarts of learning. docs/alerts.md#updateschedulerregretclimbing

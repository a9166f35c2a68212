# Each alert has a section in docs/alerts.md, and cases in tests/deploy/alerts.test.yml.
# They use the groups' metrics, which also cover the assets past metrics.max_assets.
groups:
  - name: update-scheduler
    rules:
      - alert: UpdateSchedulerDown
        expr: up{job="update-scheduler"} == 0 or absent(up{job="update-scheduler"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer, so no updates are ordered.
          runbook: Read the last line of its log, and start it. docs/alerts.md#updateschedulerdown

      - alert: UpdateSchedulerBrokerLost
        expr: >
          update_scheduler_broker_connected == 0
          or increase(update_scheduler_broker_connections_total[10m]) > 5
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The daemon has no steady connection to the broker.
          runbook: /readyz and the log name the cause. docs/alerts.md#updateschedulerbrokerlost

      - alert: UpdateSchedulerStorageFailing
        expr: >
          update_scheduler_storage_ok == 0
          or increase(update_scheduler_storage_errors_total[10m]) > 2
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The state cannot be stored, and no command leaves before it is.
          runbook: Free space on the state volume. docs/alerts.md#updateschedulerstoragefailing

      # Damage is mostly found at a start, before the first scrape, where increase() sees no rise.
      - alert: UpdateSchedulerStateDamaged
        expr: >
          update_scheduler_state_restores_total + update_scheduler_damaged_records_total > 0
          and (
            time() - process_start_time_seconds < 86400
            or increase(update_scheduler_state_restores_total[1d]) > 0
            or increase(update_scheduler_damaged_records_total[1d]) > 0
          )
        labels: {severity: warning}
        annotations:
          summary: Damaged state was found in the last day, and some learning was lost.
          runbook: Check the disk and its power. docs/alerts.md#updateschedulerstatedamaged

      - alert: UpdateSchedulerConfigRefused
        expr: update_scheduler_config_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A reload was refused, and the next start will fail on the same config.
          runbook: Run `update-scheduler check`. docs/alerts.md#updateschedulerconfigrefused

      # Without the broker every asset is silent and every command waits, which is one alert.
      - alert: UpdateSchedulerAssetSilent
        expr: >
          update_scheduler_silent_assets > 0
          unless ignoring (group) update_scheduler_broker_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Assets not heard for silent_after: {{ $value }}."
          runbook: Check the devices, or forget them. docs/alerts.md#updateschedulerassetsilent

      - alert: UpdateSchedulerUpdateUnconfirmed
        expr: >
          update_scheduler_oldest_command_seconds > 600
          unless ignoring (group) update_scheduler_broker_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A command has waited {{ $value | humanizeDuration }} for its update."
          runbook: Check that the device answers. docs/alerts.md#updateschedulerupdateunconfirmed

      # Retries back off to one an hour, so a shorter window would flap on one broken device.
      - alert: UpdateSchedulerUpdatesFailing
        expr: >
          increase(update_scheduler_failed_updates_total[3h]) > 2
          and increase(update_scheduler_failed_updates_total[3h])
            > 0.1 * increase(update_scheduler_updates_total[3h])
          unless update_scheduler_costs_estimated == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Devices report more than one failed update for every ten that succeed.
          runbook: The log names the assets. docs/alerts.md#updateschedulerupdatesfailing

      - alert: UpdateSchedulerPollsUnanswered
        expr: >
          increase(update_scheduler_failed_updates_total[3h]) > 2
          and increase(update_scheduler_failed_updates_total[3h])
            > 0.1 * increase(update_scheduler_updates_total[3h])
          and update_scheduler_costs_estimated == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: More than one poll gets no answer for every ten that do.
          runbook: Check the devices and retry_after. docs/alerts.md#updateschedulerpollsunanswered

      - alert: UpdateSchedulerProblem
        expr: >
          update_scheduler_problems > 0
          unless ignoring (group, code) update_scheduler_broker_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.group }} has the problem {{ $labels.code }}."
          runbook: "`asset list` gives the cause and the fix. docs/alerts.md#updateschedulerproblem"

      # A budget that is spent near the end of its period has done its job.
      - alert: UpdateSchedulerBudgetSpentEarly
        expr: >
          update_scheduler_budget_left == 0
          and update_scheduler_budget_period_end_timestamp_seconds - time() > 0.1 * (
            update_scheduler_budget_period_end_timestamp_seconds
            - update_scheduler_budget_period_start_timestamp_seconds
          )
          and update_scheduler_budget_waiting_assets > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Budget {{ $labels.budget }} is spent early, and assets wait for its next period."
          runbook: Raise it, and reload. docs/alerts.md#updateschedulerbudgetspentearly

      - alert: UpdateSchedulerBudgetHoldsAssets
        expr: update_scheduler_budget_waiting_assets > 0
        for: 3h
        labels: {severity: info}
        annotations:
          summary: "Assets that wait for budget {{ $labels.budget }}: {{ $value }}."
          runbook: Raise it, or ask less of it. docs/alerts.md#updateschedulerbudgetholdsassets

      - alert: UpdateSchedulerValuesMisdated
        expr: increase(update_scheduler_messages_total{outcome=~"too_late|future"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "Values keep being dropped as {{ $labels.outcome }}."
          runbook: Check the clocks and max_lateness. docs/alerts.md#updateschedulervaluesmisdated

      # `for` is longer than the window, so that one stray message raises nothing.
      - alert: UpdateSchedulerMessagesRejected
        expr: increase(update_scheduler_messages_total{outcome=~"invalid|refused"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "Messages keep being counted as {{ $labels.outcome }}."
          runbook: The log names topic and cause. docs/alerts.md#updateschedulermessagesrejected

      - alert: UpdateSchedulerMessagesLost
        expr: >
          increase(update_scheduler_lost_slots_total[15m]) > 2
          and increase(update_scheduler_lost_slots_total[15m])
            > 0.01 * increase(update_scheduler_slots_total[15m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Jumps in seq show that more than 1% of messages never came.
          runbook: Check QoS and the broker's queue. docs/alerts.md#updateschedulermessageslost

  # A day of samples is expensive to read, and the answer moves slowly.
  - name: update-scheduler-learning
    interval: 4m
    rules:
      # The proxy climbs while an asset explores, so young groups are left alone.
      - alert: UpdateSchedulerRegretClimbing
        expr: >
          delta(update_scheduler_regret_proxy[1d]) / (
            increase(update_scheduler_degradation_cost_total[1d])
            + increase(update_scheduler_update_cost_total[1d]) > 0
          ) > 0.1
          and update_scheduler_slots_total / update_scheduler_assets > 10000
        for: 6h
        labels: {severity: info}
        annotations:
          summary: "The regret proxy grew by {{ $value | humanizePercentage }} of the day's cost."
          runbook: Look for restarts of learning. docs/alerts.md#updateschedulerregretclimbing

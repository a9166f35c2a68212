global:
  # A cycle shorter than two scrapes does not show as a tooth in an asset's age.
  scrape_interval: 5s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts and the dashboards find the daemons by this job's name.
  - job_name: update-scheduler
    static_configs:
      - targets: ["scheduler:9464"]

apiVersion: 1
providers:
  - name: update-scheduler
    type: file
    options:
      path: /etc/grafana/dashboards

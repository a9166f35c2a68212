# A site: its namespace, its volume, and its config with the prefix of its topics.
apiVersion: v1
kind: Namespace
metadata:
  name: plant-b
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: state
  namespace: plant-b
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: config
  namespace: plant-b
data:
  config.toml: |
    instance = "plant-b"

    [broker]
    url = "mqtt://broker.mqtt.svc:1883"
    username = "scheduler-plant-b"

    [groups.default]
    topic = "plant-b/assets/{asset}/degradation"
    command_topic = "plant-b/assets/{asset}/update"
    confirm_topic = "plant-b/assets/{asset}/updated"
    update_cost = 20

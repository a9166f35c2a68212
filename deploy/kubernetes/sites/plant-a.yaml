# A site: its namespace, its volume, and its config with the prefix of its topics.
apiVersion: v1
kind: Namespace
metadata:
  name: plant-a
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: state
  namespace: plant-a
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 2Gi}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: config
  namespace: plant-a
data:
  config.toml: |
    instance = "plant-a"

    [broker]
    url = "mqtt://broker.mqtt.svc:1883"
    username = "scheduler-plant-a"

    [groups.default]
    topic = "plant-a/assets/{asset}/degradation"
    command_topic = "plant-a/assets/{asset}/update"
    confirm_topic = "plant-a/assets/{asset}/updated"
    update_cost = 20

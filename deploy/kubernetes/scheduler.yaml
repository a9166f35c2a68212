# One site's daemon. The same for each site: apply it in the site's namespace.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: scheduler
spec:
  # An asset's slots must reach one learner. To grow, add sites. Unlike a Deployment, a StatefulSet
  # starts no second pod while the first may still run.
  replicas: 1
  serviceName: scheduler
  # Under OrderedReady, a pod that is not ready, as without its broker, holds up its own replacement.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: update-scheduler}
  template:
    metadata:
      labels: {app.kubernetes.io/name: update-scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: localhost/update-scheduler:0.2.0
          env:
            - {name: UPDATE_SCHEDULER_CONFIG, value: /etc/update-scheduler/config.toml}
            - {name: UPDATE_SCHEDULER_BROKER_PASSWORD_FILE, value: /secrets/password}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          # Memory grows with the assets; see docs/scaling.md.
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /data}
            - {name: config, mountPath: /etc/update-scheduler, readOnly: true}
            - {name: broker, mountPath: /secrets, readOnly: true}
      volumes:
        - name: state
          persistentVolumeClaim: {claimName: state}
        - name: config
          configMap: {name: config}
        - name: broker
          secret: {secretName: broker}
---
apiVersion: v1
kind: Service
metadata:
  name: scheduler
  labels: {app.kubernetes.io/name: update-scheduler}
spec:
  clusterIP: None
  # A daemon that is not ready must still be scraped: its metrics say why.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: update-scheduler}
  ports:
    - {name: http, port: 9464, targetPort: http}

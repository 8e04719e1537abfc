# Needs the Dask operator, the image of deploy/docker, a ReadWriteMany claim "daskcov-data" and a secret
# "daskcov-tls". docs/clusters.md has the commands.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: daskcov
spec:
  job:
    spec:
      restartPolicy: Never
      securityContext: &owner {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      volumes: &volumes
        - {name: data, persistentVolumeClaim: {claimName: daskcov-data}}
        - {name: tls, secret: {secretName: daskcov-tls}}
      containers:
        - name: screen
          image: &image daskcov:latest
          command: [with_tls.sh, /tls, daskcov]
          args: # any command of daskcov, with its flags
            - screen
            - /data/expression.zarr
            - --y=group
            - --sets=/data/sets.gmt
            - --out=/data/result.zarr
            - --table=/data/result.tsv
            - --scheduler=tls://daskcov-scheduler:8786
          env:
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 10m}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
  cluster:
    spec:
      worker:
        replicas: 10
        spec:
          securityContext: *owner
          volumes: *volumes
          containers:
            - name: worker
              image: *image
              command: [worker.sh, /tls, daskcov-scheduler]
              args: [--nworkers, "1", --memory-limit, 4GB, --name, $(DASK_WORKER_NAME)]
              resources:
                requests: {cpu: "1", memory: 4G}
                limits: {memory: 4G}
              volumeMounts: *mounts
      scheduler:
        spec:
          securityContext: *owner
          volumes: *volumes
          containers:
            - name: scheduler
              image: *image
              command: [scheduler.sh, /tls, 0.0.0.0]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
              readinessProbe:
                # A bare connection to the TLS port would be logged as a failed handshake.
                exec:
                  command: [python, -c, "import socket; socket.create_connection(('127.0.0.1', 8787), 2)"]
                timeoutSeconds: 5
              volumeMounts: *mounts
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: daskcov
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}

# The job without a shared disk. Needs the Dask operator, the image of deploy/docker, and the secrets "daskcov-tls"
# and "daskcov-s3". docs/clusters.md has the commands.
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
        - {name: tls, secret: {secretName: daskcov-tls}}
      containers:
        - name: screen
          image: &image daskcov:latest
          command: [with_tls.sh, /tls, daskcov]
          args: # any command of daskcov, with its flags
            - screen
            - s3://my-bucket/expression.zarr
            - --y=group
            - --sets=s3://my-bucket/sets.gmt
            - --out=s3://my-bucket/result.zarr
            - --table=s3://my-bucket/result.tsv
            - --scheduler=tls://daskcov-scheduler:8786
          env:
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 10m}
          envFrom: &keys
            - secretRef: {name: daskcov-s3}
          volumeMounts: &mounts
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
              envFrom: *keys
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

# Any amd64 or arm64 base with Python 3.11 or later, and its venv module, will do.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ONLY_BINARY=:all:
WORKDIR /src
# pip and the build backend get an environment of their own, which stays behind.
COPY deploy/container/build.txt requirements/runtime.txt ./
RUN python3 -m venv /opt/tools \
    && /opt/tools/bin/pip install --no-cache-dir --no-deps --requirement build.txt \
    && python3 -m venv --without-pip /opt/update-scheduler \
    && /opt/tools/bin/pip --python /opt/update-scheduler/bin/python \
        install --no-cache-dir --no-deps --requirement runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY deploy/container/healthcheck.py ./
COPY scheduler scheduler
RUN /opt/tools/bin/pip wheel --no-cache-dir --no-deps --no-build-isolation --wheel-dir dist . \
    && /opt/tools/bin/pip --python /opt/update-scheduler/bin/python \
        install --no-cache-dir --no-index dist/*.whl \
    && install -m 644 healthcheck.py /opt/update-scheduler/ \
    && find /opt/update-scheduler -path '*/numpy/*' -name tests -prune -exec rm -r {} +

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="update-scheduler" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /opt/update-scheduler /opt/update-scheduler
# A new named volume takes its owner from this folder. The official base ships no bytecode, and a
# read-only root cannot cache any, so each health check would compile the standard library anew.
RUN echo 'scheduler:x:10001:10001::/data:/sbin/nologin' >>/etc/passwd \
    && echo 'scheduler:x:10001:' >>/etc/group \
    && mkdir /data \
    && chown 10001:10001 /data \
    && env -u PYTHONDONTWRITEBYTECODE /opt/update-scheduler/bin/python \
        -c 'import http.client, encodings.idna, scheduler.cli.run'
ENV PATH=/opt/update-scheduler/bin:$PATH \
    UPDATE_SCHEDULER_STATE_DIR=/data \
    UPDATE_SCHEDULER_HTTP_LISTEN=0.0.0.0:9464
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /data
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-I", "-S", "/opt/update-scheduler/healthcheck.py"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["update-scheduler"]
CMD ["run"]

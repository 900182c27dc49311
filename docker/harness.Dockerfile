# For compose.yaml only: `--runtime docker` keeps the harness on the host.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS packages
COPY pyproject.toml requirements.txt docker /build/
RUN python3 -m venv /opt/hil && /opt/hil/bin/python /build/install.py pyproject.toml

FROM scratch AS code
COPY rig /code/rig
COPY profiles /code/rig/profiles
COPY simulator /code/simulator
COPY harness /code/harness

FROM ${BASE}
# The official images leave out the standard library's bytecode, which a read-only container cannot write.
RUN python3 -m compileall -q -x '/(tests?|idlelib|lib2to3|site-packages)/' \
    "$(python3 -c 'import os; print(os.path.dirname(os.__file__))')"
ENV PATH=/opt/hil/bin:$PATH HOME=/tmp HIL_CACHE=/opt/hil/cache
ENTRYPOINT ["python", "-P", "-m", "harness.cli"]
COPY --from=packages /opt/hil /opt/hil
COPY --from=code / /opt/hil

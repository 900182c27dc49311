ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS packages
COPY pyproject.toml requirements.txt docker /build/
RUN python3 -m venv /opt/hil && /opt/hil/bin/python /build/install.py simulator.txt wheels

FROM scratch AS code
COPY rig /code/rig
COPY simulator /code/simulator

FROM ${BASE}
# The official images leave out the standard library's bytecode, which a read-only container cannot write.
RUN python3 -m compileall -q -x '/(tests?|idlelib|lib2to3|site-packages)/' \
    "$(python3 -c 'import os; print(os.path.dirname(os.__file__))')"
ENV PATH=/opt/hil/bin:$PATH HOME=/tmp HIL_CACHE=/opt/hil/cache
USER 65534:65534
ENTRYPOINT ["python", "-P", "-m", "simulator"]
COPY --from=packages /opt/hil /opt/hil
COPY --from=code / /opt/hil

ARG BASE=python:3.11-slim-bookworm
# The same with a C compiler, for a build that cannot install one.
ARG BUILDER=

FROM ${BASE} AS packages
COPY pyproject.toml requirements.txt docker /build/
RUN python3 -m venv /opt/hil && /opt/hil/bin/python /build/install.py controller.txt wheels/controller

# With no compiler to be had the image is still built, and wsqp-rt says in every run that it is not compiled.
FROM ${BUILDER:-$BASE} AS solver
RUN command -v cc || (apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev) || true
COPY rig /build/rig
COPY controller/rt /build/controller/rt
# Compiling needs only the standard library, unlike what __init__.py imports.
RUN cd /build && rm controller/rt/__init__.py && mkdir /cache \
    && if command -v cc; then HIL_CACHE=/cache python3 -m controller.rt; fi

FROM scratch AS code
COPY --from=solver /cache /cache
COPY rig /code/rig
COPY controller /code/controller

FROM ${BASE}
# The official images leave out the standard library's bytecode, which a read-only container cannot write.
RUN python3 -m compileall -q -x '/(tests?|idlelib|lib2to3|site-packages)/' \
    "$(python3 -c 'import os; print(os.path.dirname(os.__file__))')"
ENV PATH=/opt/hil/bin:$PATH HOME=/tmp HIL_CACHE=/opt/hil/cache
USER 65534:65534
ENTRYPOINT ["python", "-P", "-m", "controller"]
COPY --from=packages /opt/hil /opt/hil
COPY --from=code / /opt/hil

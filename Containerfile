# docker build --file Containerfile --build-arg ACCELERATOR=cuda --tag mdd-jax .
# The base needs Python 3.11 or later, or apt to install it. See docs/cloud.md.
ARG BASE=docker.io/library/python:3.13-slim
FROM ${BASE}

# cpu, cuda, cuda12 or tpu. JAX's wheels bring CUDA's libraries, and the host its driver:
# 580 or later for cuda, and 525 for cuda12.
ARG ACCELERATOR=cpu

RUN case "$ACCELERATOR" in cpu | cuda | cuda12 | tpu) ;; \
    *) echo "ACCELERATOR must be cpu, cuda, cuda12 or tpu." >&2 && exit 1 ;; esac \
 && if ! python3 -c 'import ensurepip' 2>/dev/null; then \
      apt-get update \
      && apt-get install --yes --no-install-recommends ca-certificates python3 python3-venv \
      && rm -rf /var/lib/apt/lists/*; \
    fi \
 && python3 -m venv /opt/mdd-jax
ENV PATH=/opt/mdd-jax/bin:$PATH

# Apart from the source, so that an edit does not install them again.
COPY requirements.txt constraints.txt /source/
RUN pip install --no-cache-dir --constraint /source/constraints.txt --requirement /source/requirements.txt

COPY pyproject.toml README.md /source/
COPY kernels /source/kernels
COPY experiments /source/experiments
COPY mdd_jax /source/mdd_jax
RUN extras=$([ "$ACCELERATOR" = cpu ] && echo formats || echo "formats,$ACCELERATOR") \
 && pip install --no-cache-dir --constraint /source/constraints.txt "/source[$extras]" \
 && install -d -m 1777 /work /.cache /.config

# Clusters run an image as any user. One without a home gets the container's own /.cache, and
# not /tmp, which Apptainer shares with the host's other users.
WORKDIR /work
ENTRYPOINT ["mdd-jax"]

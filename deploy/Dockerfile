# From the repository's root: docker build -f deploy/Dockerfile -t hyetos:0.2.0 .
FROM python:3.11.11-slim-bookworm

# Kernels are cached for one kind of processor. x86-64-v3 (AVX2) fits nearly all cloud machines; on ARM pass "generic".
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES="" HYETOS_CACHE_DIR=/var/cache/hyetos HOME=/tmp \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1 \
    MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_MAX_=0 MALLOC_ARENA_MAX=1

COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY framework /source/framework
COPY catalogs /source/catalogs
# rasterio's wheel needs libexpat, which slim images lack.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -r /var/lib/apt/lists \
    && pip install --no-cache-dir -c /source/requirements.lock "/source[gcs,gis,grib,s3]" \
    && rm -r /source \
    && useradd --uid 10001 --no-create-home hyetos \
    && install -d -o 10001 /var/cache/hyetos

USER 10001
WORKDIR /tmp
# The demo compiles the kernels of every method's defaults. Others compile on first use.
RUN hyetos demo /tmp/demo && rm -r /tmp/demo
CMD ["hyetos", "--help"]

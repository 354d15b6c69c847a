# From the repository's root: docker build -f deploy/Dockerfile -t stream-gpm .
FROM python:3.13-slim

COPY pyproject.toml README.md LICENSE /source/
COPY examples /source/examples
COPY stream_gpm /source/stream_gpm
RUN pip install --no-cache-dir /source \
    && useradd --uid 10001 --user-group gpm \
    && install --directory --owner gpm --group gpm /data /kernels

USER 10001:10001
# Kernels are cached for one processor. A generic one lets the image run on any host as it is.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/kernels \
    STREAM_GPM_DATA=/data
RUN ["python", "-m", "stream_gpm.server.runtime.warmup"]

EXPOSE 8080
ENTRYPOINT ["stream-gpm"]
CMD ["--help"]
